import numpy as np
import pytest
from scipy import stats

from sparecast.models.inventory.demand.forecast import SteadyUse
from sparecast.models.inventory.supply.lead_time import LeadTime
from sparecast.models.stockroom.ledger import Ledger
from sparecast.models.use.other_use import OtherUse
from sparecast.schemas.config.part import Part
from sparecast.schemas.records.inputs import StockEvent
from support.pumps import DAY, Pumps, instant
from support.stock import book, place

PART = Part(name="bearing", lead_time_s=14.0 * DAY)


def delivered(days, named=True):
    ledger = Ledger.of(PART)
    for number, taken in enumerate(days):
        placed = 100 * number
        place(ledger, str(number), instant(placed), instant(placed + 14), 2)
        order = str(number) if named else None
        book(ledger, StockEvent("bearing", instant(placed + taken), "received", 2, order))
    return ledger


@pytest.mark.parametrize("days", [[], [40, 50], [14] * 5, [14] * 20])
def test_punctual_or_few_deliveries_leave_the_stated_lead_time(days):
    lead = LeadTime.of(PART, delivered(days))
    assert (lead.mean_s, lead.sd_s) == (14 * DAY, 0)


@pytest.mark.parametrize("named", [True, False])
def test_the_latest_deliveries_give_the_distribution(named):
    days = np.random.default_rng(0).gamma(16, 2, 40)
    lead = LeadTime.of(PART, delivered([90] * 5 + days.tolist(), named))
    assert lead.mean_s / DAY == pytest.approx(days.mean())
    assert lead.sd_s / DAY == pytest.approx(days.std(ddof=1), rel=0.02)
    assert LeadTime.of(PART, delivered([28] * 4, named)).mean_s == 21 * DAY


@pytest.mark.parametrize("fields", [{"lead_time_s": 7.0 * DAY}, {"learn_lead_time": False}])
def test_a_new_lead_time_forgets_the_deliveries_and_learning_can_be_off(fields):
    part = Part(name="bearing", **{"lead_time_s": 14.0 * DAY, "lead_time_sd_s": 5.0, **fields})
    assert LeadTime.of(part, delivered([28] * 10)) == LeadTime(part.lead_time_s, 5.0)


@pytest.mark.parametrize("rate", [0.02, 1.0, 200.0])
@pytest.mark.parametrize("sd", [2.0, 7.0])
def test_poisson_demand_over_a_gamma_lead_time_is_negative_binomial(rate, sd):
    mixed = LeadTime(14.0, sd).demand(SteadyUse(((rate, 1),), OtherUse()), 0.0)
    exact = stats.nbinom((14 / sd) ** 2, 1 / (1 + rate * sd**2 / 14))
    assert mixed.mean == pytest.approx(exact.mean(), rel=0.01)
    for probability in (0.5, 0.95, 0.99):
        assert mixed.level(probability) == pytest.approx(exact.ppf(probability), rel=0.01, abs=1)


@pytest.mark.slow
def test_a_slow_and_erratic_supplier_no_longer_empties_the_shelf():
    def run(**fields):
        rng = np.random.default_rng(1)
        pumps = Pumps(40, delivery=lambda: rng.gamma(9, 14 / 9), **fields).run(250)
        late = sum(day > 80 for day in pumps.fitted)
        return pumps, sum(day > 80 for day in pumps.empty_shelf) / late

    assert run(learn_lead_time=False)[1] > 0.15
    assert run(learn_lead_time=False, lead_time_s=14.0 * DAY, lead_time_sd_s=4.7 * DAY)[1] <= 0.05
    pumps, empty = run()
    assert empty <= 0.05
    assert pumps.out.demand[-1].lead_time_s / DAY == pytest.approx(14.5, abs=1.5)
    assert "Going by the last 40 orders, the supplier takes" in pumps.out.orders[-1].reason
