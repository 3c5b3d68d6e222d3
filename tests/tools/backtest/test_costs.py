import json
from dataclasses import replace

import numpy as np
import pytest

from sparecast.models.degradation.registry import tracker_for
from sparecast.models.history import Unit
from sparecast.models.interfaces import READ, SERVICE
from sparecast.schemas.config.component import with_fields
from sparecast.schemas.config.plant import Plant
from sparecast.schemas.errors import InputError
from sparecast.tools.backtest import costs
from sparecast.tools.pricing import candidates
from sparecast.tools.pricing.baselines import Alarm, ReplaceAtAge, ReplaceOnAlarm
from sparecast.tools.pricing.cost_accounts import Column
from sparecast.tools.pricing.recorded import pricing
from sparecast.tools.pricing.recorded.totals import RecordedComponent, totals_by_unit
from sparecast.tools.simulation.plant.lives import training_units
from support import shared_data, sparecast
from support.plant import DAY, small_site

SITE = small_site(machines=1, costs={"planned": 25, "failure": 100})
PART = with_fields(SITE.component, machines=("*",))


def priced(units, machines, rule):
    """Each life's cost and days, with the lives dealt out to so many machines."""
    dealt = [own.tolist() for own in np.array_split(np.array(units), machines)]
    component = with_fields(PART, machines=tuple(f"m{n}" for n in range(machines)))
    totals = totals_by_unit(
        [RecordedComponent(component, dealt)], candidates.Candidate("", True, "", rule)
    )
    return totals[:, Column.COST].tolist(), (totals[:, Column.TIME_S] / DAY).round(6).tolist()


def ramp(days, end, failed=True):
    age = np.array(days, float)
    return Unit("m", 0, age * DAY, {"rms": 1 + age}, end * DAY, failed)


@pytest.mark.parametrize("machines", [1, 3])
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


@pytest.mark.parametrize("machines", [1, 2, 4])
def test_a_sound_life_costs_its_false_alarm_or_nothing(machines):
    units = [ramp([1, 2], 30.5, False), ramp([1, 12], 40, False), ramp([1], 7), ramp([3], 9, False)]

    def rule(state):
        return ReplaceOnAlarm(state, lambda features: features["rms"], Alarm("rms", 10, 1, 1), DAY)

    assert priced(units, machines, rule) == ([0, 25, 100, 0], [30.5, 13, 7, 9])


def test_every_life_is_priced_once_and_never_seen_by_its_fit_or_tuning(monkeypatch):
    units = training_units(SITE.wear, DAY, 6)
    units[0] = Unit("running", 0, units[0].age_s[:9], {"rms": np.exp(np.arange(9) / 9)}, 9e5, False)
    fit, tune, play = costs.fit, pricing.baseline_candidates, pricing.totals_by_unit
    fitted, tuned, tested = {}, {}, []

    def fit_spy(training, **options):
        model = fit(training, **options)
        fitted[id(model)] = {unit.machine for unit in training}
        return model

    def tune_spy(members, unserved):
        tuned.update({m.component.name: {unit.machine for unit in m.training} for m in members})
        return tune(members, unserved)

    def play_spy(replays, candidate):
        for component, machines in replays:
            names = {unit.machine for own in machines for unit in own}
            assert not names & (fitted[id(component.model)] | tuned[component.name])
            tested.extend(names if candidate.name == "base-stock" else ())
        return play(replays, candidate)

    monkeypatch.setattr(costs, "fit", fit_spy)
    monkeypatch.setattr(pricing, "baseline_candidates", tune_spy)
    monkeypatch.setattr(pricing, "totals_by_unit", play_spy)
    (part,) = costs.price_policies(
        units, Plant.of(PART), model="exponential-correlated", fold_count=2
    ).parts
    assert sorted(tested) == sorted(unit.machine for unit in units)
    rates = {row.policy: row.cost_rate.value for row in part.policies}
    days = sum(unit.end_s for unit in units) / DAY
    assert rates["run-to-failure"] == pytest.approx(5 * 100 / days)
    assert rates["perfect-foresight"] == pytest.approx(5 * 25 / days)
    assert rates["perfect-foresight"] < rates["base-stock"] < rates["run-to-failure"]
    assert {row.replacements for row in part.policies if row.policy != "weibull-age"} == {5}
    assert part.policies[0].forecast.reviews > 30 and part.policies[-1].forecast is None


def test_the_model_hears_of_other_points_and_of_servicing(monkeypatch):
    lives = [ramp(range(1, 20), 20 + n) for n in range(2)]
    lives = [
        replace(unit, machine=f"m{n}", others=np.log(2 + unit.age_s / DAY), serviced_s=(5 * DAY,))
        for n, unit in enumerate(lives)
    ]
    kind = type(tracker_for(PART.model))
    track, heard, steps = kind.track, set(), set()

    def spy(self, states, slots, codes, elapsed_s, features, others=None):
        if (read := codes == READ).any():
            heard.update((np.exp(others) - features[:, 0])[read].round(6))
        steps.update(codes.tolist())
        return track(self, states, slots, codes, elapsed_s, features, others)

    monkeypatch.setattr(kind, "track", spy)
    pricing.price_part([(PART, [pricing.Fold(PART.model, lives, lives)])], ["base-stock"])
    assert heard == {1, -1} and SERVICE in steps


def test_an_alarm_limit_is_listed_even_without_the_costs_of_a_swap():
    plant = Plant.of(with_fields(PART, costs={"unit": 10}))
    units = training_units(SITE.wear, DAY, 4)
    (part,) = costs.price_policies(units, plant, model="exponential", fold_count=2).parts
    (alarm,) = (row for row in part.policies if row.policy == "alarm-limit")
    assert "no swap pays" in alarm.settings and alarm.failures.value == 1


@pytest.mark.slow
def test_running_to_failure_is_priced_over_the_sound_lives_too(tmp_path):
    """300 pumps are read monthly for two years, and 22 bearings fail."""
    case = shared_data("fleet").parents[1] / "cases" / "advice"
    history = (case / "pooled-fit" / "r.csv", "--events", case / "pooled-fit" / "e.csv")
    plant = tmp_path / "plant.toml"
    plant.write_text((case / "savings" / "plant.toml").read_text())
    sparecast("fit", *history, "--model", "weibull", "-o", tmp_path / "m.json")
    options = ("--plant", plant, "--folds", 2, "--model", "auto", "--json")
    (part,) = json.loads(sparecast("backtest", *history, *options).stdout)["costs"]["parts"]
    rows = {row["policy"]: row for row in part["policies"]}
    rates = {policy: row["cost_rate"]["value"] for policy, row in rows.items()}
    assert rates["run-to-failure"] == pytest.approx(22 * 12000 / (300 * 730), rel=0.08)
    assert rows["run-to-failure"]["false_swaps"]["value"] == 0
    assert rates["perfect-foresight"] < rates["alarm-limit"] < rates["run-to-failure"]


def test_a_history_that_cannot_be_priced_says_why():
    units = training_units(SITE.wear, DAY, 1)
    with pytest.raises(InputError, match="'unit-1' under `machines`"):
        costs.price_policies(units, Plant.of(SITE.component))
    with pytest.raises(InputError, match="at least two lives"):
        costs.price_policies(units, Plant.of(PART))
