"""The service that is kept in a closed loop, and its score."""

import pytest

from sparecast.tools.pricing.comparison import forecast_accuracy
from sparecast.tools.pricing.service import MEAN, NEEDED, ServiceLog
from sparecast.tools.simulation.plant.lives import SimulatedLives
from sparecast.tools.simulation.studies import pool as study_pool
from sparecast.tools.simulation.studies.equal_fill import equal_fill
from support.plant import DAY, small_site

SITE = small_site()
PUMPS = study_pool.Fleet(
    SITE.component,
    lambda count: SimulatedLives(SITE.wear, count, SITE.step_s, seed=0, aged=True),
    SITE.wear.typical_life_s,
)


def test_a_forecast_is_scored_by_what_was_fitted_or_still_waited_for():
    log = ServiceLog()
    log.forecasts += [(10, 20, 2.5, 3, 4, 0.9), (20, 30, 1.0, 2, 1, 0.9), (30, 40, 9, 9, 9, 0.9)]
    log.fitted += [(9, 5), (10, 1), (19, 2), (20, 1), (21, 1)]
    log.waiting += [(19, 1), (21, 0), (35, 0)]
    assert log.outcomes().tolist() == [[2.5, 4, 0, 1, 0.9], [1.0, 2, 1, 0, 0.9]]
    found = forecast_accuracy([log])
    assert (found.reviews, found.bias.value) == (2, pytest.approx(3.5 / 6 - 1))


@pytest.mark.parametrize(("advised", "lead_days"), [(True, 4), (False, 4), (True, 40)])
def test_the_service_level_is_kept_with_less_stock(advised, lead_days):
    trace, log = study_pool.closed_loop(PUMPS, 100, advised, lead_days, 150)
    found = forecast_accuracy([log])
    assert abs(found.bias.value) < 0.1 and found.coverage.value >= 0.92
    if lead_days == 4:
        day = round(DAY / SITE.step_s)
        stock = equal_fill(trace, lead_days * day, day, 30 * day)
        assert stock.stock[0] < stock.alarm[0] < stock.fixed[0]


@pytest.mark.parametrize("advised", [True, False])
def test_the_first_forecast_of_an_undated_pool_is_about_right(advised):
    log = study_pool.closed_loop(PUMPS, 400, advised, 14, 18)[1]
    first = log.outcomes()[0]
    assert 0.75 < first[MEAN] / first[NEEDED] < 1.3
