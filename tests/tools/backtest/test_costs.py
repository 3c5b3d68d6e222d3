import numpy as np
import pytest

from sparecast.models.history import Unit
from sparecast.schemas.config.component import with_fields
from sparecast.schemas.config.plant import Plant
from sparecast.schemas.errors import InputError
from sparecast.tools.backtest import costs
from sparecast.tools.simulation.compare import candidates
from sparecast.tools.simulation.compare.baselines import Alarm, ReplaceAtAge, ReplaceOnAlarm
from sparecast.tools.simulation.compare.cost_accounts import Column
from sparecast.tools.simulation.plant.lives import training_units
from support.plant import DAY, small_site

SITE = small_site(machines=1, costs={"planned": 25, "failure": 100})
PART = with_fields(SITE.component, machines=("*",))


def priced(units, machines, rule):
    candidate = candidates.Candidate("rule", True, "", rule)
    totals = costs.totals_by_unit([costs.Replay(PART, units, [ramp([1], 30)], machines)], candidate)
    return totals[:, Column.COST].tolist(), (totals[:, Column.TIME_S] / DAY).round(6).tolist()


def ramp(days, end):
    age = np.array(days, float)
    return Unit("m", 0, age * DAY, {"rms": 1 + age}, end * DAY, True)


@pytest.mark.parametrize("machines", [1, 7])
def test_an_alarm_is_priced_on_exact_times(machines):
    units = [ramp([0, 3.3, 9.1, 9.2], 10.3), ramp([1, 9.5, 9.6], 10.5), ramp([2, 4], 40.25)]

    def rule(state):
        return ReplaceOnAlarm(state, lambda features: features["rms"], Alarm("rms", 10, 2, 1), DAY)

    assert priced(units, machines, rule) == ([25, 100, 100], [10.2, 10.5, 40.25])


def test_age_replacement_is_priced_on_exact_times():
    units = [ramp([1], 12.34), ramp([1], 12.36), ramp([1], 90)]
    assert priced(units, 2, lambda state: ReplaceAtAge(state, 12.35 * DAY)) == (
        [100, 25, 25],
        [12.34, 12.35, 12.35],
    )


def test_every_failure_is_priced_once_and_never_seen_by_its_fit_or_tuning(monkeypatch):
    units = training_units(SITE.wear, DAY, 6)
    units[0] = Unit("running", 0, units[0].age_s[:9], {"rms": np.exp(np.arange(9) / 9)}, 9e5, False)
    learnt, tested = [], []

    def spy(name, units_of, log):
        real = getattr(costs, name)

        def wrapper(*arguments, **options):
            log.append({unit.machine for unit in units_of(arguments[0])})
            if log is tested:
                assert not log[-1] & (learnt[-1] | learnt[-2])
            return real(*arguments, **options)

        monkeypatch.setattr(costs, name, wrapper)

    spy("fit", lambda units: units, learnt)
    spy("baseline_candidates", lambda members: members[0].training, learnt)
    spy("totals_by_unit", lambda replays: replays[0].units, tested)
    (part,) = costs.price_policies(
        units, Plant.of(PART), model="exponential-correlated", fold_count=2
    ).parts
    assert set().union(*tested) == {unit.machine for unit in units[1:]}
    rates = {row.policy: row.cost_rate.value for row in part.policies}
    days = sum(unit.end_s for unit in units[1:]) / DAY
    assert rates["run-to-failure"] == pytest.approx(5 * 100 / days)
    assert rates["perfect-foresight"] == pytest.approx(5 * 25 / days)
    assert rates["perfect-foresight"] < rates["base-stock"] < rates["run-to-failure"]
    assert {row.replacements for row in part.policies} == {5}
    assert part.policies[0].forecast.reviews > 50 and part.policies[-1].forecast is None


def test_a_history_that_cannot_be_priced_says_why():
    units = training_units(SITE.wear, DAY, 1)
    with pytest.raises(InputError, match="'unit-1' under `machines`"):
        costs.price_policies(units, Plant.of(SITE.component))
    with pytest.raises(InputError, match="at least two lives"):
        costs.price_policies(units, Plant.of(PART))
