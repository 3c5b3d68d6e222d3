"""A part ages only while its machine runs."""

import math

import pytest

from sparecast.schemas.config.shutdown import Shutdown
from sparecast.schemas.times import SECOND
from support.stages import MINUTE, T0, Cluster, by_id, event, plant, reading, reasons, run

BEFORE = [reading(minute) for minute in range(51)]
STOP, START = event(50, "stopped"), event(1050, "started")
AT_REST = [reading(minute, 0.01 + minute / 1e6) for minute in range(60, 1050, 30)]
AFTER = [reading(1000 + minute, 0.5 * math.exp(0.01 * minute)) for minute in range(51, 60)]


def shutdown(first, last, *machines):
    start, end = ((T0 + minute * MINUTE) * SECOND for minute in (first, last))
    return Shutdown(start=start, end=end, machines=machines or ("*",))


def last(history, *shutdowns):
    out = run(history, plant(shutdowns=shutdowns))
    assert not out.rejected
    return out.last["pump-1"]


@pytest.mark.parametrize(
    ("history", "shutdowns"),
    [
        ([*BEFORE, STOP, START, *AFTER], []),
        ([*BEFORE, STOP, *AT_REST, START, *AFTER], []),
        ([*BEFORE[:10], STOP, START, *BEFORE[10:], *AFTER], []),  # the events overtook readings
        ([*BEFORE, STOP, event(70, "stopped"), START, START, *AFTER], []),
        ([*BEFORE, STOP, event(300, "started"), event(300, "stopped"), START, *AFTER], []),
        ([*BEFORE, *AFTER], [shutdown(50, 1050)]),
        ([*BEFORE, *AT_REST, *AFTER], [shutdown(50, 700), shutdown(600, 1050, "pump-1")]),
        ([*BEFORE, STOP, START, *AFTER], [shutdown(500, 900)]),
    ],
)
def test_after_a_standstill_a_part_is_as_if_it_had_never_stopped(history, shutdowns):
    found, unbroken = last(history, *shutdowns), last([reading(minute) for minute in range(60)])
    assert (found.stage, found.age_s, found.warnings) == (
        "degrading",
        59 * MINUTE,
        unbroken.warnings,
    )
    assert found.life_p50_s == pytest.approx(unbroken.life_p50_s)


def test_a_stopped_machine_is_idle_whatever_its_sensor_repeats():
    out = run([*BEFORE, STOP, *(reading(minute, 0.01) for minute in range(60, 70))])
    published = [health for health in out.health if health.stage == "idle"]
    assert published[0].time == "2026-03-01T00:50:00Z"
    for health in (*published, out.last["pump-1"]):
        assert "stopped" in health.warnings and health.sensor == "ok"
        assert (health.age_s, health.life_p50_s) == (50 * MINUTE, last(BEFORE).life_p50_s)


def test_readings_end_a_stop_whose_start_was_never_reported_but_a_run_down_does_not():
    running_down = [*BEFORE, STOP, reading(52)]
    assert last(running_down).stage == "idle"
    found = last([*running_down, *AFTER])
    assert found.stage == "degrading" and found.age_s == pytest.approx(59 * MINUTE, abs=MINUTE)


def test_a_machine_that_runs_through_a_planned_shutdown_ages():
    through = last([reading(minute) for minute in range(100)], shutdown(50, 1050))
    assert (through.stage, through.age_s) == ("degrading", 99 * MINUTE)
    assert last([*BEFORE, *AFTER], shutdown(50, 1050, "fan-*")).age_s == 1059 * MINUTE


def test_a_part_fitted_in_a_stop_starts_to_age_with_the_machine():
    history = [*BEFORE, STOP, event(500, "installed")]
    assert last(history).stage == "idle"
    assert last([*history, START, reading(1055, 0.52)]).age_s == 5 * MINUTE


def test_a_long_stop_is_no_time_jump_but_an_overtaken_event_is_late():
    year = 365 * 24 * 60
    assert (
        last([*BEFORE, STOP, event(year, "started"), reading(year + 1, 0.84)]).age_s == 51 * MINUTE
    )
    assert reasons(run([*BEFORE, START, STOP])) == ["late"]
    assert reasons(run([*BEFORE, STOP, event(30 * year, "started")])) == ["time_jump"]


def test_batches_and_restarts_change_nothing():
    history = [*BEFORE, STOP, *AT_REST, event(1030, "installed"), START, *AFTER]
    settings = plant(shutdowns=(shutdown(20, 30), shutdown(900, 1052)))
    cluster = Cluster(settings, partitions=1)
    for record in history:
        cluster.send([("key", record)])
        cluster.drain()
        cluster.restart()
    assert by_id(cluster.out, ["health"]) == by_id(run(history, settings), ["health"])


def test_a_part_that_read_past_its_threshold_has_still_failed_when_it_is_at_rest():
    worn_out = [reading(minute) for minute in range(190)]
    assert last([*worn_out, event(189, "stopped"), reading(200, 0.01)]).stage == "failed"
