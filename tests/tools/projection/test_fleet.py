import math

import msgspec

from sparecast.schemas.config.component import inline_component
from sparecast.schemas.config.model import Model
from sparecast.schemas.config.plant import Plant
from sparecast.schemas.config.register import Asset, PlantRegister
from sparecast.tools.projection.fleet.index import Filter
from sparecast.tools.projection.fleet.signal import MOST_POINTS
from support.deployment import MODEL
from support.records import HOUR, at, demand, health, instant, projected


def names(state, *given, **options):
    return [component.latest.machine for component in state.fleet.select(*given, **options)]


def test_names_are_in_their_natural_order_and_paged_by_number_or_by_key():
    ordered = ["fan", "pump", "pump-2", "pump-012", "pump-12", "Pump-13", "pump-119", "pump-119a"]
    state = projected(*(health(name, 1) for name in sorted(ordered)))
    assert names(state) == names(state, sort="urgency") == ordered
    assert names(state, offset=2, limit=3) == ordered[2:5]
    assert names(state, after=state.fleet.select()[3].key) == ordered[4:]


def test_the_plant_gives_sites_and_decides_which_machines_and_parts_are_shown(tmp_path):
    def plant(*machines):
        component = inline_component(msgspec.convert(MODEL, Model), "bearing", machines=machines)
        assets = {
            "a": Asset(site="North", area="Mill", criticality="A", description="Feed pump"),
            "b": Asset(site="South"),
        }
        return Plant(components={"bearing": component}, register=PlantRegister(assets=assets))

    state = projected(*(health(name, 1) for name in "abc"), demand(1), demand(1, "dropped"))
    state.use(plant("a", "b"))
    assert names(state) == ["a", "b"] and state.stock.parts() == ["bearing"]
    assert state.fleet.values("site") == ["North", "South"]
    for wanted in (Filter(site="North"), Filter(area="Mill"), Filter(criticality="A")):
        assert names(state, wanted) == ["a"] and state.fleet.count(wanted) == 1
    assert names(state, Filter(text="FEED bear")) == ["a"]
    state.use(plant("c"))
    assert names(state) == ["c"] and state.fleet.select()[0].signal() == [(instant(1), 1.0)]


def test_bad_and_silent_sensors_are_listed_until_a_sound_reading_comes():
    sound = [health(name, hour) for hour in range(4) for name in ("dead", "mute", "stopped")]
    later = [health("dead", hour, warnings=["dead_sensor"]) for hour in (5, 40)]
    later += [health("stopped", 5, stage="idle", warnings=["stopped"]), demand(40)]
    monthly = [health("route", 40 - 720 * months) for months in (3, 2, 1)]

    def troubles(*records):
        found = projected(*records).fleet.select(Filter("sensor"))
        return {component.latest.machine: component.sensor_trouble for component in found}

    assert troubles(*sound, *later, *monthly) == {
        "dead": ("dead_sensor", instant(5)),
        "mute": ("silent", instant(3)),
    }
    assert not troubles(*sound, *later, health("dead", 41), health("mute", 41))


def test_years_of_signal_are_thinned_but_keep_each_spike_and_all_of_the_last_days():
    hours = range(2 * 365 * 24)
    signal = {hour: 1 + math.sin(hour) / 10 for hour in hours} | {1234: 9.0, 5678: 0.1}
    state = projected(*(health("m", hour, signal=signal[hour]) for hour in hours))
    (component,) = state.fleet.select()
    assert state.db.value("SELECT count(*) FROM points") < len(hours) / 5
    whole = component.signal()
    assert MOST_POINTS / 2 < len(whole) <= MOST_POINTS
    assert {(instant(1234), 9.0), (instant(5678), 0.1)} <= set(whole)
    assert component.signal(instant(hours[-200])) == [(instant(h), signal[h]) for h in hours[-200:]]
    assert len(component.signal(instant(24), instant(8 * 24))) >= 2 * 7


def test_a_clock_that_is_put_back_takes_its_points_along_and_a_replay_does_not():
    def numbered(hour, suffix=""):
        return msgspec.structs.replace(health("m", hour), id=f"m@{hour}{suffix}")

    records = [numbered(1), numbered(100), numbered(2, "#0.1"), numbered(3, "#0.1")]
    for replayed in ([], records[:1], records[2:3], records):
        (component,) = projected(*records, *replayed).fleet.select()
        assert [time for time, _ in component.signal()] == [instant(hour) for hour in (1, 2, 3)]
        assert component.latest == records[-1]


def test_urgency_puts_failures_and_advice_before_short_lives():
    outputs = projected(
        health("idle", 1, 1.0, stage="idle"),
        health("endless", 1, None),
        health("long", 1, 90.0),
        health("short", 1, 5.0),
        health("advised", 1, 50.0, action="replace"),
        health("failed", 1, 0.0, stage="failed"),
    )
    names = [machine.latest.machine for machine in outputs.fleet.select(sort="urgency")]
    assert names == ["failed", "advised", "short", "long", "endless", "idle"]


def test_a_replay_of_a_long_history_changes_nothing():
    records = [health("m", hour, signal=float(hour)) for hour in range(200)]
    replayed = projected(*records, *records[20:190]).fleet.of_machine("m")[0]
    assert replayed.rows() == projected(*records).fleet.of_machine("m")[0].rows()


def test_onset_is_withdrawn_and_a_new_part_starts_a_new_chart():
    stages = ["healthy", "degrading", "healthy", "degrading", "idle", "degrading"]
    outputs = projected(*(health("m", hour, stage=stage) for hour, stage in enumerate(stages)))
    assert outputs.fleet.of_machine("m")[0].onset == instant(3)
    outputs.add(health("m", 9, age_s=0.0, stage="degrading"))
    outputs.commit()
    assert outputs.fleet.of_machine("m")[0].onset is None
    assert outputs.fleet.of_machine("m")[0].replacements == (
        (instant(9), 5 * HOUR, False, 1.0, True, False, instant(3)),
    )
    assert {time for time, _ in outputs.fleet.of_machine("m")[0].rows()} == {instant(9)}


def test_a_time_far_ahead_does_not_hide_the_records_after_it():
    records = [health("m", hour) for hour in (1, 90_000, 2, 3)]
    outputs = projected(*records, *records)
    assert (outputs.plant_time(), outputs.fleet.of_machine("m")[0].latest) == (
        instant(3),
        records[-1],
    )


def test_a_replacement_is_one_row_on_its_date_until_it_is_undone():
    def rows(*records):
        component = projected(*records).fleet.of_machine("m")[0]
        past = [(r.time, r.age_s) for r in component.replacements]
        return past, [time for time, _ in component.rows()]

    def answer(name, **fields):
        return msgspec.structs.replace(health("m", 99, **fields), id=name, event=name)

    read = [health("m", hour) for hour in range(100)]
    late = answer("late", installed_at=at(27), age_s=72 * HOUR)
    past, charted = rows(*read, late)
    assert past == [(instant(27), 27 * HOUR)] and charted[0] == instant(28)
    past, charted = rows(*read, late, answer("undo"))
    assert past == [] and set(charted) == {instant(hour) for hour in range(100)}

    noticed = [health("m", hour, age_s=(hour - 30) * HOUR) for hour in range(30, 100)]
    assert rows(*read[:30], *noticed, late)[0] == [(instant(27), 26 * HOUR)]
    dated = answer("dated", installed_at=at(-500), age_s=599 * HOUR)
    assert rows(*read, dated)[0] == rows(*read, dated, answer("undo"))[0] == []
