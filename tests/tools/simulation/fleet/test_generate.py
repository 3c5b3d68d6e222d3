from dataclasses import replace

import numpy as np
import pytest

from sparecast.schemas.times import DAY
from sparecast.tools.files.options import ReadOptions
from sparecast.tools.files.points.training import read_training
from sparecast.tools.simulation.fleet.generate import POINTS, simulate_plant
from sparecast.tools.simulation.fleet.traits import Traits

DAILY = replace(Traits.drawn(0), hourly=0, daily=1, standby=0, variable_speed=0, sudden=0)


def values(history, machine):
    rows = history.rows[machine]
    return np.column_stack([history.readings[p].to_numpy()[rows] for p in POINTS])


def test_a_seed_gives_one_plant_whatever_its_size():
    small, large, other = (simulate_plant(s, n, 300) for s, n in ((1, 4), (1, 9), (2, 4)))
    assert np.array_equal(values(small, "pump-3"), values(large, "pump-3"))
    assert not np.array_equal(values(small, "pump-3"), values(other, "pump-3"))


def test_faults_and_rises_come_at_their_rates():
    traits = replace(DAILY, daily=0)
    kinds = [episode.what for episode in simulate_plant(0, 1000, 1460, traits).episodes]
    assert kinds.count("fault") == pytest.approx(traits.faults * 3000 * 4, rel=0.2)
    assert kinds.count("rise") == pytest.approx(traits.rises * 1000 * 4, rel=0.15)


def test_a_fault_speeds_up_leaks_and_goes_with_its_bearing():
    history = simulate_plant(0, 60, 730, replace(DAILY, faults=0.1, rises=0, steps=0))
    shapes = []
    for fault in (e for e in history.episodes if e.end < history.times[-1] - 5 * DAY):
        marks = [fault.start, (fault.start + fault.end) // 2, fault.end - DAY, fault.end + 2 * DAY]
        read = values(history, fault.machine)[
            np.searchsorted(history.times[history.rows[fault.machine]], marks)
        ]
        own = POINTS.index(fault.point)
        shapes.append(np.log(read / read[0])[:, [own, own - 1]])
    own, neighbour = np.median(shapes, axis=0).T
    assert len(shapes) > 20 and 0 < own[1] < own[2] / 2 and own[2] > 1
    assert 0.15 < neighbour[2] < own[2] / 2 and abs(own[3]) < 0.15


def test_one_of_a_standby_pair_runs_while_the_other_rests():
    history = simulate_plant(3, 2, 200, replace(DAILY, standby=1, faults=0))
    first, second = (history.running[rows] for rows in history.rows.values())
    assert (first != second).all() and 0.2 < first.mean() < 0.85
    assert values(history, "pump-1")[~first].max() < 0.5 < values(history, "pump-1")[first].min()


def test_fit_reads_every_failure_from_the_files(tmp_path):
    history = simulate_plant(4, 30, 730, replace(Traits.drawn(4), faults=0.1, hourly=0.1))
    units = read_training(*history.write(tmp_path), ReadOptions(), None).units
    failed = sorted((unit.machine, unit.component) for unit in units if unit.failed)
    assert failed == sorted(e[1:3] for e in history.events if e.event == "failed") and failed
