"""The policies that a comparison sets side by side."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from operator import itemgetter

import numpy as np

from ....models.arrays import Floats
from ....models.history import Unit
from ....models.signals.combine import combine
from ....schemas.config.component import Component, with_fields
from ....schemas.config.model import Model
from ....schemas.config.plant import Plant
from ....schemas.errors import InputError
from ....schemas.times import say_duration
from ....streams.pipeline.in_memory import Pipeline
from ..plant.closed_loop import FollowPipeline
from ..plant.loop import OperatingRule
from ..plant.plant_state import PlantState
from . import tuning
from .baselines import FixedBaseStock, ReplaceAtAge, ReplaceOnAlarm, Signal, Together

USUAL_POLICIES = ("base-stock", "sequential", "joint")
ALARM, POISSON, FORESIGHT = "alarm-limit", "poisson-stock", "perfect-foresight"
SELDOM_S = 1e9  # health is still published whenever the advice changes


@dataclass(frozen=True)
class Candidate:
    """A policy, ready to be put on a state."""

    name: str
    baseline: bool
    settings: str
    start: Callable[[PlantState], OperatingRule]


def policies_to_price(component: Component, asked: Sequence[str] = ()) -> list[str]:
    """Those asked for; or else the part's own, and the others that its settings allow."""
    if asked:
        return list(dict.fromkeys(asked))
    others = [
        name
        for name in USUAL_POLICIES
        if name != component.part.policy and _allowed(component, name)
    ]
    return [component.part.policy, *others]


def pipeline_candidate(component: Component, policy: str) -> Candidate:
    """One of Sparecast's policies, run by the production stages."""
    return Candidate(
        policy, False, "", partial(FollowPipeline, component=_quiet(component, policy))
    )


def poisson_candidate(component: Component, level: int) -> Candidate:
    """The pipeline's replacement advice with a fixed stock: what the demand forecast adds."""
    advice_only = _quiet(component, "base-stock")

    def start(state: PlantState) -> OperatingRule:
        crew = FollowPipeline(state, advice_only, buy=False)
        return Together(crew, FixedBaseStock(state, component.part, level))

    return Candidate(POISSON, True, f"swaps as for base-stock; base stock {level}", start)


def baseline_candidates(
    component: Component, machines: int, training: Sequence[Unit]
) -> list[Candidate]:
    """The baselines, tuned on units that ran to failure. Each holds a Poisson base stock."""

    def stocked(
        name: str, settings: str, cycle_s: float, rule: Callable[[PlantState], OperatingRule]
    ) -> Candidate:
        level = tuning.poisson_level(component.part, machines, cycle_s)
        return Candidate(
            name,
            True,
            f"{settings}base stock {level}",
            lambda state: Together(rule(state), FixedBaseStock(state, component.part, level)),
        )

    costs = component.costs
    _, life_s = tuning.best_age(training, 1, 1)
    candidates, advised_s = [], life_s
    if costs.planned is not None and costs.failure is not None:
        planned, failure = costs.planned, costs.failure
        signals = _signals(component.model, training[0].features)
        alarm, advised_s = tuning.best_alarm(
            training, signals, planned, failure, component.notice_s
        )
        on_alarm = partial(
            ReplaceOnAlarm, signal=signals[alarm.signal], alarm=alarm, notice_s=component.notice_s
        )
        said = f"{alarm.signal} {'above' if alarm.sign > 0 else 'below'} {alarm.limit:.4g}"
        said += f", {alarm.readings} in a row; " if alarm.readings > 1 else "; "
        candidates.append(stocked(ALARM, said, advised_s, on_alarm))
        age_s, cycle_s = tuning.best_age(training, planned, failure)
        said = f"swap at age: {say_duration(age_s)}; "
        candidates.append(stocked("weibull-age", said, cycle_s, partial(ReplaceAtAge, age_s=age_s)))
    return [
        poisson_candidate(component, tuning.poisson_level(component.part, machines, advised_s)),
        *candidates,
        stocked("run-to-failure", "", life_s, lambda state: OperatingRule()),
        Candidate(
            FORESIGHT, True, "a bound that no policy can reach", lambda state: OperatingRule()
        ),
    ]


def _signals(model: Model, features: Iterable[str]) -> dict[str, Signal]:
    """What an alarm may watch: any feature, and the model's blend of them if it has one."""
    signals: dict[str, Signal] = {name: itemgetter(name) for name in features}

    def blend(columns: Mapping[str, Floats]) -> Floats:
        with np.errstate(all="ignore"):
            return combine(model, [columns[name] for name in model.features])

    return signals if isinstance(model.signal, str) else signals | {"the model's signal": blend}


def _quiet(component: Component, policy: str) -> Component:
    return with_fields(component, policy=policy, publish_every_s=SELDOM_S)


def _allowed(component: Component, policy: str) -> bool:
    try:
        Pipeline(Plant.of(_quiet(component, policy)))
    except InputError:
        return False
    return True
