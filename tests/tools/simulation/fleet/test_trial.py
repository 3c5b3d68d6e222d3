"""The scorer, on histories that are small enough to reckon by hand."""

import json

import numpy as np
import pyarrow as pa
import pytest
from msgspec.structs import replace

from sparecast.schemas.codecs.arrow import TIME
from sparecast.schemas.config.plant import load_plant
from sparecast.schemas.times import DAY
from sparecast.tools.simulation.fleet.crew import Crew, Outcome
from sparecast.tools.simulation.fleet.generate import START
from sparecast.tools.simulation.fleet.history import Episode, History, failure_events
from sparecast.tools.simulation.fleet.limit import best_limit
from sparecast.tools.simulation.fleet.trial import trial
from support import sparecast
from support.plant import MODEL

DAYS, POINTS = 100, ("motor_de", "pump_de")


def day(number):
    return START + round(number * DAY)


def history_of(signals, *episodes):
    """Daily readings of `motor_de` on each machine; `pump_de` stays flat, and 0.1 is rest."""
    values = np.array(list(signals.values()), float).T.ravel()
    wobble = 1 + 0.01 * np.random.default_rng(0).random(len(values))
    table = pa.table(
        {
            "machine": list(signals) * DAYS,
            "time": pa.array(np.repeat(START + np.arange(DAYS) * DAY, len(signals)), TIME),
            "motor_de": values * wobble,
            "pump_de": np.minimum(values, 1) * wobble[::-1],
        }
    )
    events = sorted(event for e in episodes if e.what == "fault" for event in failure_events(e))
    return History(table, values > 0.1, POINTS, events, list(episodes))


def fault(machine, start, end):
    """A rise from 1 to 20 mm/s, and its episode."""
    days = np.arange(DAYS)
    signal = np.where((days > start) & (days < end), 20 ** ((days - start) / (end - start)), 1)
    return signal, Episode(machine, "motor_de", "fault", day(start), day(end))


def test_a_swap_counts_by_whether_its_own_bearing_had_a_fault():
    (a, caught), (b, missed) = fault("a", 10, 40.5), fault("b", 50, 80.5)
    crew = Crew(history_of({"a": a, "b": b}, caught, missed), START)
    crew.swap("a", "motor_de", day(30))
    crew.swap("b", "motor_de", day(20))
    crew.swap("b", "pump_de", day(70))
    assert crew.outcome() == Outcome(cost=16500, caught=1, failures=1, false_swaps=2)
    assert crew.is_too_late("b", "motor_de", day(78))
    assert not crew.is_too_late("b", "motor_de", day(77))


def test_the_limit_sees_past_spikes_rest_and_a_harmless_rise():
    (worn, episode), spiky, dry = fault("worn", 10, 90.5), np.ones(DAYS), np.ones(DAYS)
    worn[::2], spiky[5::10], dry[30:60] = 0.1, 30, 5
    rise = Episode("dry", "motor_de", "rise", day(29), day(60))
    history = history_of({"worn": worn, "spiky": spiky, "dry": dry}, episode, rise)
    limit = best_limit(history, START)
    assert limit.outcome == Outcome(cost=1500, caught=1, failures=0, false_swaps=0)
    assert limit.level > 5 and limit.online_readings == 2


def test_following_the_advice_forestalls_a_slow_fault_but_no_sudden_one():
    (a, slow), (b, sudden) = fault("a", 0, 30.5), fault("b", 2, 4.5)
    history = history_of({"a": a, "b": b}, slow, sudden).before(day(32))
    model = replace(MODEL, signal="motor_de", format=2, points=("motor_de",))
    found = trial(history, model, start=day(1), review_every_s=86400, lead_time_s=5 * 86400)
    assert (found.advice.caught, found.advice.failures) == (1, 1)
    assert found.run_to_failure.cost == 24000 and found.advice.cost < 20000
    assert found.needed >= 6 and found.forecast > 0


@pytest.mark.slow
def test_the_command_writes_a_plant_that_runs(tmp_path):
    options = ("--fleet", "--machines", 60, "--every", "30d", "--seed", 1)
    said = sparecast("simulate", *options, "--out", tmp_path).stdout
    assert "60 machines" in said and len(load_plant(tmp_path / "plant.toml").components) == 3
    failures = (tmp_path / "events.csv").read_text().count("failed")
    found = json.loads(sparecast("simulate", *options, "--compare", "--json").stdout)
    assert found["components"] == 180 and 0 < found["run_to_failure"]["failures"] < failures


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        (("--every", "4h"), "1h, 1d or 30d"),
        (("--duration", "3d"), "from 180 days"),
        (("--machines", 900000), "fewer --machines"),
        (("--closed-loop",), "--fleet takes"),
    ],
)
def test_options_that_do_not_suit_a_fleet_are_refused(options, cure):
    done = sparecast("simulate", "--fleet", "--compare", *options, status=2)
    assert cure in " ".join(done.stderr.split())
