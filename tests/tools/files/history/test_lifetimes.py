import numpy as np

from sparecast.tools.files.history.lifetimes import read_units
from sparecast.tools.files.options import ReadOptions
from support import shared_data
from support.histories import save


def lives(folder, hours, events):
    readings = "machine,hours,x\n" + "".join(f"a,{hour},1\n" for hour in hours)
    log = "machine,hours,event\n" + "".join(f"a,{hour},{event}\n" for hour, event in events)
    units = read_units(save(folder, readings), save(folder, log, "e.csv"), ReadOptions())
    return [((u.age_s / 3600).tolist(), u.end_s / 3600, u.failed) for u in units]


def test_lives_are_cut_at_events(tmp_path):
    events = [(0, "installed"), (2, "installed"), (2, "failed"), (5, "removed"), (6, "installed")]
    assert lives(tmp_path, [1, 2, 3, 4, 6, 7, 9], [*events, (8, "installed")]) == [
        ([1, 2], 2, True),
        ([1, 2], 3, False),
        ([0, 1], 1, False),
        ([1], 1, False),
    ]


def test_a_log_of_failures_alone_separates_lives(tmp_path):
    events = [(2, "failed"), (2, "failed"), (6, "failed")]
    assert lives(tmp_path, [1, 2, 4, 5], events) == [([0, 1], 1, True), ([0, 1], 2, True)]


def test_readings_of_a_failed_part_are_no_new_life(tmp_path, caplog):
    assert lives(tmp_path, [1, 2, 3, 4], [(2, "failed"), (3, "removed")]) == [([0, 1], 1, True)]
    assert "`installed`" in caplog.text


def test_repeats_are_dropped_and_spread_features_merged(tmp_path):
    rows = "a,1,1,5\na,1,1,5\na,2,2,\na,3,3,7\na,2,,6\na,3,4,7\na,3,3,7\na,4,inf,8\na,5,,\n"
    (unit,) = read_units(save(tmp_path, "machine,cycle,x,y\n" + rows), None, ReadOptions())
    assert (unit.age_s / 3600).tolist() == [0, 1, 2, 2, 3]
    np.testing.assert_array_equal(unit.features["x"], [1, 2, 3, 4, np.nan])
    assert unit.features["y"].tolist() == [5, 6, 7, 7, 8]


def test_the_filters_are_as_their_authors_count_them():
    folder = shared_data("filters")
    units = read_units(folder / "train.csv", folder / "train_events.csv", ReadOptions())
    assert (len(units), sum(not unit.failed for unit in units)) == (49, 44)


def test_a_stop_adds_no_age_and_ends_no_life(tmp_path):
    events = [(0, "installed"), (2, "stopped"), (6, "started"), (8, "stopped"), (9, "failed")]
    assert lives(tmp_path, [1, 2, 4, 6, 7], events) == [([1, 2, 2, 3], 4, True)]


def test_a_part_that_goes_in_during_a_stop_ages_from_the_start(tmp_path):
    events = [(2, "stopped"), (3, "installed"), (6, "started")]
    assert lives(tmp_path, [0, 1, 7, 8], events) == [([0, 1], 1, False), ([1, 2], 2, False)]
