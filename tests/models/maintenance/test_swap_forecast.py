"""The forecast of the need time, against what the rule then does on simulated wear."""

import numpy as np
import pytest

from sparecast.models.degradation.registry import tracker_for
from sparecast.models.interfaces import REPLACE
from sparecast.models.maintenance.action_rule import ActionRule
from sparecast.models.maintenance.need import NeedTime
from support.stock import DAY, part_of, pool_of, review
from support.wear import BEARING, follow, linear, model_of

SWAP = {"planned": 600, "failure": 6000}


class Blind:
    """A tracker that cannot tell what its estimates will come to."""

    def __init__(self, tracker):
        self._tracker = tracker

    def __getattr__(self, name):
        if name == "foresee":
            raise AttributeError(name)
        return getattr(self._tracker, name)


def brownian(rng):
    signal = rng.normal(rng.normal(1, 0.15), 1.2, 400).cumsum()
    return signal[: np.argmax(signal > 100) + 1]


def bearing(rng):
    wearing = np.maximum(np.arange(1, 800) / 4 - 40 * rng.weibull(3), 0)
    level = -0.693 + rng.normal(0.18, 0.03) * wearing
    return np.exp(level + rng.normal(0, 0.05, len(level)))[level < np.log(3)]


BROWNIAN = linear(100.0, drift=(1.0, 0.15**2), diffusion=1.44)
CASES = {
    "brownian": (BROWNIAN, brownian, 1.0),
    "bearing": (model_of(BEARING), bearing, DAY / 4),
    # The rule then acts on a far tail, of which a younger part's life shows nothing.
    "vague threshold": (model_of(BEARING, threshold_var=0.02), bearing, DAY / 4),
}


def lives(case, count, wrap=lambda tracker: tracker):
    """The rule, and each life's estimates up to its call with the steps until its swap."""
    model, path, step_s = CASES[case]
    rule = ActionRule(part_of(model, SWAP, notice_s=2 * step_s), wrap(tracker_for(model)))
    rng, found = np.random.default_rng(0), []
    for signal in (path(rng) for _ in range(count)):
        estimates = follow(model, step_s * np.arange(1, len(signal) + 1), signal)[2]
        called = rule.actions(estimates, np.full(len(signal), step_s)) == REPLACE
        call = np.argmax(called) if called.any() else len(signal) - 1
        found.append((estimates[:call], min(call + 2, len(signal)) - np.arange(call)))
    return rule, found


@pytest.mark.parametrize(
    ("case", "wrap"), [*((case, lambda tracker: tracker) for case in CASES), ("brownian", Blind)]
)
def test_the_need_time_is_that_which_the_rule_brings_about(case, wrap):
    model, _, step_s = CASES[case]
    rule, found = lives(case, 80, wrap)
    estimates, steps = map(np.concatenate, zip(*found, strict=True))
    swaps = rule.swaps(estimates, np.full(len(steps), step_s))
    need = NeedTime(tracker_for(model).life(estimates), swaps)
    for horizon in (8, 30):
        expected = need.cdf(np.array([[(horizon + 0.5) * step_s]])).sum()
        assert expected == pytest.approx((steps <= horizon).sum(), rel=0.15)
    assert np.median(need.quantiles([0.5])[steps == 8] / step_s) == pytest.approx(8, abs=2)


@pytest.mark.parametrize("horizon", [130, 400])
def test_successors_are_swapped_on_advice_too(horizon):
    rule, found = lives("brownian", 300)
    cycles = np.random.default_rng(1).choice([steps[0] + 1 for _, steps in found], (20_000, 12))
    used = (cycles.cumsum(axis=1) <= horizon).sum(axis=1)
    young = np.concatenate([estimates[:1] for estimates, _ in found])
    part = part_of(BROWNIAN, SWAP, notice_s=2.0, review_every_s=horizon - 1.0)
    demand = review(part, pool_of(young, swaps=rule.swaps(young, np.ones(len(young)))))[0]
    assert demand.mean / len(young) == pytest.approx(used.mean(), rel=0.05)
