"""Use that is learnt from issues and counts, against simulations and closed forms."""

import msgspec
import numpy as np
import pytest
from scipy import stats

from sparecast.models.use.other_use import OtherUse
from sparecast.models.use.usage import MOST_DAYS, Usage
from sparecast.schemas.times import DAY

DAY_S, DAYS = 86400.0, np.arange(1000)


def usage_of(daily):
    usage = Usage()
    for day in np.flatnonzero(daily).tolist():
        usage.issue(day * DAY, int(daily[day]))
    return usage


def a_year(usage, day):
    return usage.rate(0, day * DAY).per_s * 365 * DAY_S


def test_single_jobs_at_a_known_rate_are_poisson():
    pmf = OtherUse(0.1 / DAY_S, 1.0, 0.0, (1,)).pmf(30 * DAY_S)
    assert pmf == pytest.approx(stats.poisson.pmf(np.arange(len(pmf)), 3), abs=1e-5)


@pytest.mark.parametrize("uneven", [0.2, 2.0])
def test_uneven_jobs_are_those_of_a_renewal_process(uneven):
    times = np.random.default_rng(0).gamma(1 / uneven, uneven, 200_000).cumsum()
    counts = np.diff(np.searchsorted(times, np.arange(10, 190_000, 2.5)))
    pmf = OtherUse(1.0, uneven, 0.0, (1,)).pmf(2.5)
    assert pmf[:5] == pytest.approx(np.bincount(counts)[:5] / len(counts), abs=0.006)


@pytest.mark.parametrize("sizes", [(4,) * 9, (1, 2, 30), (200, 1900), (900, 1000, 1100) * 9])
def test_the_distribution_has_the_mean_of_the_rate(sizes):
    use = OtherUse(1.0, 1.0, 0.1, tuple(sorted(sizes)))
    for seconds in (0.01, 1.0, 6.0):
        pmf = use.pmf(seconds)
        assert pmf.sum() == pytest.approx(1) and pmf.min() >= 0
        assert pmf @ np.arange(len(pmf)) == pytest.approx(use.per_s * seconds, rel=0.01)


def test_a_part_that_is_taken_in_fours_is_forecast_in_fours():
    pmf = usage_of(4 * (DAYS % 70 == 3)).rate(0, 1000 * DAY).pmf(30 * DAY_S)
    assert pmf[4] > 20 * pmf[1:4].sum() and pmf[0] > 0.5


@pytest.mark.parametrize(
    "rate",
    [
        np.full(1000, 10.0),
        10.0 * (DAYS % 7 < 5),
        20.0 * (DAYS % 7 == 0),
        np.full(1000, 0.15),
        np.where(DAYS < 820, 0.1, 0.5),
        np.where(DAYS < 820, 0.5, 0.1),
        np.where(DAYS < 900, 5.0, 10.0),
        np.where(DAYS < 900, 0.0, 0.5),
    ],
    ids=["fast", "weekdays", "weekly", "slow", "rise", "fall", "doubles", "new use"],
)
def test_the_level_covers_what_follows_and_is_not_far_above_the_true_one(rate):
    random, needed = np.random.default_rng(1), rate[965:].sum()
    pmfs = [
        usage_of(random.poisson(rate[:965])).rate(0, 965 * DAY).pmf(35 * DAY_S) for _ in range(40)
    ]
    levels = np.array([np.searchsorted(pmf.cumsum(), 0.95) for pmf in pmfs])
    assert stats.poisson.cdf(levels, needed).mean() > 0.91
    assert levels.mean() < 1.3 * stats.poisson.ppf(0.95, needed)


def test_neither_an_overhaul_nor_a_shutdown_is_a_new_rate():
    overhauled = usage_of((DAYS % 300 == 50) | (DAYS >= 995))
    assert a_year(overhauled, 1000) < 4
    daily = usage_of(np.full(1000, 3))
    assert a_year(daily, 1021) > 0.8 * 3 * 365 and a_year(daily, 1150) < 0.05 * 3 * 365


def test_nothing_is_known_before_the_first_use_or_a_year_without_any():
    assert not Usage().rate(0, 300 * DAY).known and not Usage().rate(None, 900 * DAY).known
    assert a_year(Usage(), 1100) < 0.25 < a_year(Usage(), 400) < 0.5
    assert 1 < a_year(usage_of([1]), 1) < 4


def test_a_return_takes_back_the_latest_use():
    usage = usage_of([2, 0, 3, 0, 0, 1])
    usage.issue(3 * DAY, -4)
    assert (usage.days, usage.quantities, usage.total) == ([0, 5], [1, 1], 2)
    usage.issue(9 * DAY, -7)
    assert usage == Usage()


def test_a_loss_is_use_until_the_next_count_however_far_off_that_is():
    usage = Usage()
    usage.count(0, 365 * DAY, 30, 6)
    assert a_year(usage, 365) == a_year(usage, 720) == pytest.approx(24, rel=0.1)


def test_an_empty_shelf_says_nothing_of_use():
    usage = Usage()
    for week in range(1, 40):
        usage.count((week - 1) * 7 * DAY, week * 7 * DAY, max(11 - week, 0), max(10 - week, 0))
    assert a_year(usage, 280) == pytest.approx(52, rel=0.15)


def test_a_miscount_and_a_wrong_opening_stock_are_no_use():
    usage = Usage()
    usage.count(0, 2 * DAY, 12, 5)
    usage.count(2 * DAY, 90 * DAY, 5, 2)
    assert usage.total == 3
    usage.count(90 * DAY, 91 * DAY, 2, 5)
    assert usage.days == []


def test_the_record_is_bounded_and_is_stored_whole():
    usage = usage_of(np.full(1000, 2))
    before = usage.rate(0, 1003 * DAY)
    stored = msgspec.msgpack.decode(msgspec.msgpack.encode(usage), type=Usage)
    assert len(usage.days) == MOST_DAYS and stored.rate(0, 1003 * DAY) == before


def test_one_job_of_four_asks_for_no_great_stock_at_any_service_level():
    pmf = usage_of([0] * 200 + [4]).rate(0, 300 * DAY).pmf(35 * DAY_S)
    assert 4 <= np.searchsorted(pmf.cumsum(), 0.999) <= 20
