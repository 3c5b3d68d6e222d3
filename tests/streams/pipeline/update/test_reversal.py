"""A history with an event and its reversal ends as the history without them."""

import json
import math
from itertools import pairwise

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparecast.schemas.config.plant import load_plant
from sparecast.streams.pipeline.extract.stage import Extract, LocalMessage
from sparecast.streams.pipeline.messages import decode_risks
from sparecast.streams.pipeline.outputs import Outputs
from sparecast.streams.pipeline.update import event_log
from sparecast.streams.pipeline.update.stage import Update
from sparecast.streams.pipeline.update.state import ComponentState
from support.stages import MINUTE, MODEL, T0, by_id, event, message, model, plant, reading, reasons

DAY = 1440  # minutes
ONSET = {"onset": {"shape": 2.0, "scale": 100.0}, "noise": 1e-3}
AGE = {"format": 1, "kind": "weibull", "signal": "rms", "time_unit": "min"}
AGE["weibull"] = {"shape": 3, "scale": 200}
COSTS = {"unit": 10, "holding_per_day": 5, "shortage_per_day": 900, "planned": 25, "failure": 100}
PLANTS = [
    plant(wear, costs=COSTS, notice_s=300.0)
    for wear in (model(), model(**ONSET), msgspec.convert(AGE, type(model())))
]
KINDS = ["installed", "failed", "removed", "stopped", "started"]
KINDS += ["serviced", "dismissed", "acknowledged"]
TWO_POINTS = """
[parts.6205]
lead_time = "20m"
[components.motor]
machines = ["pump-*"]
part = "6205"
model = "wear.json"
features = { rms = "motor" }
[components.pump]
machines = ["pump-*"]
part = "6205"
model = "wear.json"
features = { rms = "pump" }
"""


class Worker:
    """Extract and update, with the stored pages and the spares that plan has been told of."""

    def __init__(self, settings=PLANTS[0]):
        self.out, self.pages, self.offset, self.spares = Outputs(), {}, 0, set()
        self.restart(settings)

    def restart(self, settings=None):
        if self.offset:
            pages = self.pages | self.update.changed_pages()
            self.pages = {name: page for name, page in pages.items() if page is not None}
        self.plant = settings or self.plant
        self.extract, self.update = Extract(self.plant, 1), Update(self.plant, 0, 1)
        self.update.restore(self.pages)
        return self

    def feed(self, values):
        messages = [LocalMessage("in", 0, n, 0, v) for n, v in enumerate(values, self.offset)]
        self.offset += len(messages)
        out = self.extract.process(messages)
        out.absorb(self.update.process([frame for _, frame in out.signals]))
        for frame in (decode_risks(frame) for _, frame in out.risks):
            for report in frame.events:
                change = self.spares.add if report.stands and report.took else self.spares.discard
                change((report.event.id, frame.component))
        self.out.absorb(out)
        return self

    def end(self):
        """Each component as it stands, but for the numbering of its records; and the spares."""
        health = [msgspec.structs.replace(record, id="") for record in self.update.health()]
        return sorted(health, key=lambda record: (record.machine, record.component)), self.spares


def wearing(minutes, machine="pump-1"):
    noise = np.random.default_rng(0).normal(0, 0.02, 1000)
    levels = {m: 0.5 * math.exp(0.02 * max(m % 130 - 40, 0) + noise[m % 1000]) for m in minutes}
    return [reading(minute, rms, machine) for minute, rms in levels.items()]


def reversal(minute, reverses, **more):
    return event(minute, "reversed", reverses=reverses, **more)


events = st.tuples(
    st.integers(0, 150),  # when it arrives
    st.sampled_from(KINDS),
    st.sampled_from([0, 0, 0, -20, 9, -(10**4)]),  # how its date is off
    st.sampled_from([{}, {}, {"spare": False}, {"ref": "WO-1"}]),
    st.none() | st.integers(0, 60),  # how much later it is reversed
)


@settings(max_examples=40)
@given(
    settings=st.sampled_from(PLANTS),
    drawn=st.lists(events, min_size=1, max_size=7),
    cuts=st.lists(st.integers(0, 330), max_size=4),
)
def test_a_reversed_event_leaves_no_trace(settings, drawn, cuts):
    both = zip(wearing(range(160)), wearing(range(160), "pump-2"), strict=True)
    history = [(minute, value, True) for minute, pair in enumerate(both) for value in pair]
    for n, (minute, kind, off, more, later) in enumerate(drawn):
        more = more if kind == "installed" else {}
        history.append((minute, event(minute + off, kind, id=f"e{n}", **more), later is None))
        if later is not None:
            history.append((minute + later, reversal(minute + later, f"e{n}"), False))
    history.sort(key=lambda item: item[0])
    values = [value for _, value, _ in history]
    whole, cut = Worker(settings).feed(values), Worker(settings)
    for start, stop in pairwise([0, *sorted(cuts), len(values)]):
        cut.feed(values[start:stop]).restart()
    without = Worker(settings).feed([value for _, value, stays in history if stays])
    assert whole.end() == cut.end() == without.end()
    assert whole.out.health == cut.out.health
    assert len(by_id(whole.out)["health"]) == len(whole.out.health)


@pytest.mark.parametrize("kind", ["installed", "failed", "removed"])
def test_the_part_gets_back_its_age_wear_and_advice_at_once(kind):
    worker = Worker().feed([*wearing(range(118)), event(118, kind, id="x"), *wearing([119, 120])])
    wrong = worker.out.health[-1]
    shown = worker.feed([reversal(125, "x", id="undo")]).out.health[-1]
    (right,), _ = Worker().feed(wearing([*range(118), 119, 120])).end()
    assert shown == msgspec.structs.replace(right, id=shown.id, event="undo") != wrong
    assert shown.action != "run" and shown.time >= wrong.time and not worker.spares


def test_readings_that_a_wrong_date_made_late_count_after_its_reversal():
    wrong = [*wearing(range(50)), event(65, "installed", id="x"), *wearing(range(50, 60))]
    worker = Worker().feed([*wrong, reversal(60, "x"), *wearing([60])])
    assert set(reasons(worker.out)) == {"late"}
    assert worker.end() == Worker().feed(wearing(range(61))).end()


def test_reversing_a_reversal_puts_the_event_back():
    history = [*wearing(range(50)), event(50, "installed", id="x"), *wearing(range(51, 60))]
    worker = Worker().feed([*history, reversal(60, "x", id="undo")])
    assert not worker.spares
    assert worker.feed([reversal(61, "undo")]).end() == Worker().feed(history).end()
    assert worker.spares == {("x", "bearing")}


def test_the_same_id_twice_counts_once_even_after_its_reversal():
    first, again = event(20, "installed", id="x"), event(30, "installed", id="x")
    worker = Worker().feed([*wearing(range(20)), first, *wearing([25]), first, again])
    assert worker.out.counts["duplicate"] == 2 and not worker.out.rejected
    assert worker.end()[0][0].age_s == 5 * MINUTE
    assert worker.feed([reversal(31, "x"), first]).end()[0][0].age_s == 25 * MINUTE


def test_a_machine_whose_only_record_is_reversed_is_gone():
    worker = Worker().feed([event(0, "failed", id="x"), reversal(1, "x")])
    assert [record.stage for record in worker.out.health] == ["failed", "idle"]
    assert worker.end() == ([], set())


def daily(days):
    return [reading(day * DAY, 0.5 + day / 1000) for day in days]


def test_an_event_can_be_reversed_after_ninety_days_but_not_for_ever():
    history = [*daily(range(5)), event(5 * DAY, "failed", id="x")]
    worker = Worker().feed([*history, *daily(range(6, 100)), reversal(100 * DAY, "x")])
    assert worker.end() == Worker().feed(daily([*range(5), *range(6, 100)])).end()
    worker = Worker().feed([*history, *daily(range(6, 120)), reversal(120 * DAY, "x")])
    assert reasons(worker.out) == ["unknown_id"] and worker.end()[0][0].stage == "failed"


def test_a_fast_sensor_s_log_is_thinned_and_still_gives_back_age_and_wear(monkeypatch):
    monkeypatch.setattr(event_log, "_MOST_DENSE", 64)
    readings = [reading(n / 50) for n in range(6000)]
    history = [*readings[:500], event(10, "installed", id="x"), *readings[500:]]
    ends = []
    for size in (250, 1700):
        worker = Worker()
        for start in range(0, len(history), size):
            worker.feed(history[start : start + size]).restart()
        assert sum(map(len, worker.pages.values())) < 6000 * 38 / 5
        ends += worker.feed([reversal(121, "x")]).end()[0]
    (right,), _ = Worker().feed(readings).end()
    assert ends[0] == ends[1] and (ends[0].age_s, ends[0].action) == (right.age_s, right.action)
    assert ends[0].life_p50_s == pytest.approx(right.life_p50_s, rel=0.02)


def test_machines_without_events_are_not_logged():
    worker = Worker().feed([event(0, "installed", "pump-2"), *wearing(range(200))]).restart()
    assert len(worker.pages["0/records/0"]) < 200


@pytest.mark.parametrize(
    "changes", [{"lead_time_s": 900.0}, {"name": "roller"}, {"wear": model(**ONSET)}]
)
def test_an_event_can_be_reversed_after_a_change_of_plant(changes):
    later = plant(**{"costs": COSTS, "notice_s": 300.0, **changes})
    worker = Worker().feed([*wearing(range(90)), event(90, "installed", id="x")])
    worker.restart(later).feed(wearing(range(91, 100))).restart().feed([reversal(100, "x")])
    without = Worker().feed(wearing(range(90))).restart(later).feed(wearing(range(91, 100)))
    assert worker.end()[0] == without.end()[0] and not worker.out.rejected


@pytest.mark.parametrize("later", PLANTS)
def test_a_machine_s_first_event_needs_no_copy_of_its_rows_whatever_the_model_becomes(later):
    worker = Worker().feed([event(-50, "installed", id="x"), *wearing(range(60))]).restart()
    assert len(worker.pages["0/entries/0"]) < 200
    worker.restart(later).feed(wearing(range(60, 70))).restart().feed([reversal(70, "x")])
    assert worker.end() == Worker(later).feed(wearing(range(70))).end()


def test_an_event_can_be_reversed_by_a_release_that_lays_its_rows_out_otherwise(monkeypatch):
    worker = Worker().feed([*wearing(range(90)), event(90, "installed", id="x"), *wearing([91])])
    worker.restart()
    fresh = ComponentState._fresh

    def wider(state, count):
        *tables, latest = fresh(state, count)
        more = np.zeros(count, [("added", "<i8"), *latest.dtype.descr])
        more["values"] = latest["values"]
        return (*tables, more)

    monkeypatch.setattr(ComponentState, "_fresh", wider)
    worker.restart().restart().feed([reversal(92, "x")])
    assert worker.end() == Worker().feed(wearing([*range(90), 91])).end()


def test_an_event_that_an_earlier_release_left_in_flight_counts_and_has_an_id():
    worker = Worker().feed(wearing(range(50)))
    sent = worker.extract.process([LocalMessage("old", 0, 0, 0, event(50, "failed"))])
    frame = msgspec.msgpack.decode(sent.signals[0][1])
    ((_, given, _),) = frame.pop("events")
    (record,) = worker.update.process([msgspec.msgpack.encode(frame)]).health
    assert (record.stage, record.event) == ("failed", given["id"])


def test_age_comes_back_even_where_the_logged_readings_lack_the_new_feature():
    worker = Worker().feed([*wearing(range(90)), event(90, "installed", id="x"), *wearing([91])])
    peak = message(machine="pump-1", time=T0 + 95 * MINUTE, features={"peak": 1.4})
    worker.restart(plant(model(signal="peak"))).feed([peak, reversal(100, "x")])
    assert worker.end()[0][0].age_s == 95 * MINUTE


@pytest.mark.parametrize("size", [1, 100])
def test_a_reversal_finds_its_component_and_an_unknown_id_is_refused_once(tmp_path, size):
    (tmp_path / "wear.json").write_text(json.dumps(MODEL))
    (tmp_path / "plant.toml").write_text(TWO_POINTS)
    settings = load_plant(tmp_path / "plant.toml")
    readings = [
        message(machine="pump-1", time=T0 + n * MINUTE, motor=0.5 + n / 99, pump=0.6 + n / 99)
        for n in range(10)
    ]
    wrong = [event(10, "failed", id=name, component=name) for name in ("motor", "pump")]
    worker = Worker(settings).feed(
        [*readings, *wrong, event(11, "installed", id="x", component="*")]
    )
    assert worker.spares == {("x", "motor"), ("x", "pump")}
    undo = [reversal(12, name) for name in ("pump", "typo", "motor", "x")]
    for start in range(0, len(undo), size):
        worker.feed(undo[start : start + size])
    assert [(r.reason, r.component) for r in worker.out.rejected] == [("unknown_id", None)]
    assert worker.end() == Worker(settings).feed(readings).end()
    # One batch may take the first component past the time for which it keeps the event.
    months = [
        message(machine="pump-1", time=T0 + n * DAY * MINUTE, motor=0.6) for n in range(1, 200)
    ]
    assert not Worker(settings).feed([*readings, wrong[0], undo[2], *months]).out.rejected
