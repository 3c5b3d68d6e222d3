"""Times that are read a column at a time mean what they mean one by one."""

import random

import pytest

from sparecast.schemas.codecs.arrow import NO_TIME, instants_of
from sparecast.schemas.codecs.fields import time_if_any

PIECES = (
    [
        "2026-03-01",
        "2024-02-29",
        "2026-02-29",
        "1899-12-31",
        "1969-12-31",
        "2263-01-01",
        "20260301",
    ],
    ["T", "T", " ", "t", ""],
    ["08:15:30", "23:59:59", "23:59:60", "24:00:00", "08:15", "08", "081530", ""],
    ["", "", ".5", ".123456", ".1234567", ".999999999", ".1234567891", ".", ",5"],
    ["Z", "Z", "z", "", "+01:00", "-0530", "+01", "-23:59", "+24:00", "+01:60", " Z", "Z "],
)


def one_by_one(time):
    return NO_TIME if (instant := time_if_any(time)) is None else instant


def test_any_spelling_of_a_time():
    chance = random.Random(0)
    texts = {"".join(map(chance.choice, PIECES)) for _ in range(20_000)} | {"1767225600", ""}
    expected = {text: one_by_one(text) for text in texts}
    assert sum(instant != NO_TIME for instant in expected.values()) > 500
    assert {text: instants_of([text, None])[0] for text in texts} == expected


@pytest.mark.parametrize("power", [0, 9, 11, 12, 14, 15, 17, 18, 19, 20])
def test_unix_times_where_the_unit_changes(power):
    for times in ([10**power - 1], [10**power, None], [10**power - 1, 10**power], [-(10**power)]):
        assert instants_of(times).tolist() == list(map(one_by_one, times))


def test_a_bad_time_spoils_no_other():
    times = ["2026-01-01T00:00:00Z", "yesterday", None, 1767225600, 1767225600.5, True, "\ud800"]
    new_year = 1767225600 * 10**6
    expected = [new_year, NO_TIME, NO_TIME, new_year, new_year + 500_000, NO_TIME, NO_TIME]
    assert instants_of(times).tolist() == expected
    assert instants_of(times[:3]).tolist() == expected[:3]
