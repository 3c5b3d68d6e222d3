"""The policies that a comparison sets side by side."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from operator import itemgetter

import numpy as np
from msgspec.structs import replace

from ...models.arrays import Floats
from ...models.history import Unit
from ...models.signals.combine import combine, feature_names
from ...models.stages.pipeline import Pipeline
from ...schemas.errors import InputError
from ...schemas.model import Model
from ...schemas.part import Part
from ...schemas.plant import Plant
from ...schemas.times import say_duration
from . import tuning
from .baselines import FixedBaseStock, ReplaceAtAge, ReplaceOnAlarm, Signal, Together
from .floor import Floor
from .follower import FollowPipeline
from .loop import Policy

USUAL_POLICIES = ("base-stock", "sequential", "joint")
ALARM, POISSON, FORESIGHT = "alarm-limit", "poisson-stock", "perfect-foresight"
SELDOM_S = 1e9  # health is still published whenever the advice changes


@dataclass(frozen=True)
class Entrant:
    """A policy, ready to be put on a floor."""

    name: str
    baseline: bool
    settings: str
    start: Callable[[Floor], Policy]


def policies_to_price(part: Part, asked: Sequence[str] = ()) -> list[str]:
    """Those asked for; or else the part's own, and the others that its settings allow."""
    if asked:
        return list(dict.fromkeys(asked))
    others = [name for name in USUAL_POLICIES if name != part.policy and _allowed(part, name)]
    return [part.policy, *others]


def pipeline_entrant(part: Part, policy: str) -> Entrant:
    """One of Sparecast's policies, run by the production stages."""
    return Entrant(policy, False, "", partial(FollowPipeline, part=_quiet(part, policy)))


def poisson_entrant(part: Part, level: int) -> Entrant:
    """The pipeline's replacement advice with a fixed stock: what the demand forecast adds."""
    advice_only = _quiet(part, "base-stock")

    def start(floor: Floor) -> Policy:
        crew = FollowPipeline(floor, advice_only, buy=False)
        return Together(crew, FixedBaseStock(floor, part, level))

    return Entrant(POISSON, True, f"swaps as for base-stock; base stock {level}", start)


def baseline_entrants(part: Part, machines: int, training: Sequence[Unit]) -> list[Entrant]:
    """The baselines, tuned on units that ran to failure. Each holds a Poisson base stock."""

    def stocked(
        name: str, settings: str, cycle_s: float, rule: Callable[[Floor], Policy]
    ) -> Entrant:
        level = tuning.poisson_level(part, machines, cycle_s)
        return Entrant(
            name,
            True,
            f"{settings}base stock {level}",
            lambda floor: Together(rule(floor), FixedBaseStock(floor, part, level)),
        )

    costs = part.costs
    _, life_s = tuning.best_age(training, 1, 1)
    entrants, advised_s = [], life_s
    if costs.planned is not None and costs.failure is not None:
        planned, failure = costs.planned, costs.failure
        signals = _signals(part.model, training[0].features)
        alarm, advised_s = tuning.best_alarm(training, signals, planned, failure, part.notice_s)
        on_alarm = partial(
            ReplaceOnAlarm, signal=signals[alarm.signal], alarm=alarm, notice_s=part.notice_s
        )
        said = f"{alarm.signal} {'above' if alarm.sign > 0 else 'below'} {alarm.limit:.4g}"
        said += f", {alarm.readings} in a row; " if alarm.readings > 1 else "; "
        entrants.append(stocked(ALARM, said, advised_s, on_alarm))
        age_s, cycle_s = tuning.best_age(training, planned, failure)
        said = f"swap at age: {say_duration(age_s)}; "
        entrants.append(stocked("weibull-age", said, cycle_s, partial(ReplaceAtAge, age_s=age_s)))
    return [
        poisson_entrant(part, tuning.poisson_level(part, machines, advised_s)),
        *entrants,
        stocked("run-to-failure", "", life_s, lambda floor: Policy()),
        Entrant(FORESIGHT, True, "a bound that no policy can reach", lambda floor: Policy()),
    ]


def _signals(model: Model, features: Iterable[str]) -> dict[str, Signal]:
    """What an alarm may watch: any feature, and the model's blend of them if it has one."""
    signals: dict[str, Signal] = {name: itemgetter(name) for name in features}

    def blend(columns: Mapping[str, Floats]) -> Floats:
        with np.errstate(all="ignore"):
            return combine(model, [columns[name] for name in feature_names(model)])

    return signals if isinstance(model.signal, str) else signals | {"the model's signal": blend}


def _quiet(part: Part, policy: str) -> Part:
    return replace(part, policy=policy, publish_every_s=SELDOM_S)


def _allowed(part: Part, policy: str) -> bool:
    try:
        Pipeline(Plant(parts={part.name: _quiet(part, policy)}))
    except InputError:
        return False
    return True
