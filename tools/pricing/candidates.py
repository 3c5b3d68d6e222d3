"""The policies that a comparison sets side by side."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from math import inf
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from ...models.arrays import Floats
from ...models.history import Unit
from ...models.signals.combine import fuse
from ...schemas.config.component import Component, SwapCosts, with_fields
from ...schemas.config.model import Model
from ...schemas.config.plant import Plant
from ...schemas.errors import InputError
from ...schemas.times import say_duration
from ..plants import check_policies
from ..virtual_plant.closed_loop import FollowPipeline
from ..virtual_plant.loop import OperatingRule
from ..virtual_plant.plant_state import PlantState
from . import tuning
from .baselines import CombinedRules, FixedBaseStock, ReplaceAtAge, ReplaceOnAlarm, Signal
from .service import LoggedPipeline, ServiceLog

USUAL_POLICIES = ("base-stock", "sequential", "joint")
ALARM, POISSON, FORESIGHT = "alarm-limit", "poisson-stock", "perfect-foresight"
SELDOM_S = 1e9  # health is still published whenever the advice changes


@dataclass(frozen=True)
class Candidate:
    """A policy, ready to run a simulated plant."""

    name: str
    baseline: bool
    settings: str
    start: Callable[[PlantState], OperatingRule]
    logs: list[ServiceLog] = field(default_factory=list)  # one a start, if it forecasts demand


class PooledComponent(NamedTuple):
    """One of the components that share a part, with lives to tune the baselines on."""

    component: Component
    machines: int
    training: Sequence[Unit]
    shown: bool = True  # whether the comparison tells its settings
    tuned: "Tunings | None" = None  # shared by those with the same model and lives


def policies_to_price(components: Sequence[Component], asked: Sequence[str] = ()) -> list[str]:
    """Those asked for; or else the part's own, and the others that its settings allow."""
    if asked:
        return list(dict.fromkeys(asked))
    own = components[0].part.policy
    return [own, *(name for name in USUAL_POLICIES if name != own and _allowed(components, name))]


def pipeline_candidate(
    components: Sequence[Component], policy: str, unserved: Sequence[Component] = ()
) -> Candidate:
    """One of Sparecast's policies, run by the production stages."""
    logs: list[ServiceLog] = []

    def start(state: PlantState) -> OperatingRule:
        logs.append(ServiceLog())
        return LoggedPipeline(state, *_quiet(components, policy), log=logs[-1], unserved=unserved)

    return Candidate(policy, False, "", start, logs)


def poisson_candidate(
    components: Sequence[Component], level: int, unserved: Sequence[Component]
) -> Candidate:
    """The pipeline's replacement advice with a fixed stock: what the demand forecast adds."""

    def start(state: PlantState) -> OperatingRule:
        crew = FollowPipeline(
            state, *_quiet(components, "base-stock"), unserved=unserved, buy=False
        )
        return CombinedRules(crew, FixedBaseStock(state, components[0].part, level))

    return Candidate(POISSON, True, f"swaps as for base-stock; base stock {level}", start)


class _Tuned(NamedTuple):
    """One component's rule for swaps."""

    settings: str
    cycle_s: float
    age_s: float = inf
    alarm: Callable[..., OperatingRule] | None = None


# The rules that `_tune` has found, by the costs of a swap and the notice.
Tunings = dict[tuple[SwapCosts, float], tuple[_Tuned, _Tuned, _Tuned]]


def baseline_candidates(
    members: Sequence[PooledComponent], unserved: Sequence[Component] = ()
) -> list[Candidate]:
    """The baselines, each component's tuned on its own lives. Each holds a Poisson base stock."""
    components, part = [member.component for member in members], members[0].component.part

    def level_for(rules: Sequence[_Tuned]) -> int:
        pairs = zip(members, rules, strict=True)
        users = [(m.machines, rule.cycle_s, m.component.quantity) for m, rule in pairs]
        return tuning.pooled_level(part, users)

    def stocked(name: str, rules: Sequence[_Tuned]) -> Candidate:
        level = level_for(rules)

        def start(state: PlantState) -> OperatingRule:
            alarms = [r.alarm(state, component=i) for i, r in enumerate(rules) if r.alarm]
            by_age = ReplaceAtAge(state, *(rule.age_s for rule in rules))
            return CombinedRules(*alarms, by_age, FixedBaseStock(state, part, level))

        shown = [(m.component.name, r) for m, r in zip(members, rules, strict=True) if m.shown]
        said = [f"{n}: " * (len(shown) > 1) + rule.settings for n, rule in shown if rule.settings]
        return Candidate(name, True, "; ".join([*said, f"base stock {level}"]), start)

    to_failure, on_alarm, at_age = zip(*map(_tune_once, members), strict=True)
    priced = any(rule.alarm for rule in on_alarm)
    return [
        poisson_candidate(components, level_for(on_alarm), unserved),
        stocked(ALARM, on_alarm),
        *([stocked("weibull-age", at_age)] if priced else []),
        stocked("run-to-failure", to_failure),
        Candidate(FORESIGHT, True, "a bound that no policy can reach", lambda _: OperatingRule()),
    ]


def _tune_once(member: PooledComponent) -> tuple[_Tuned, _Tuned, _Tuned]:
    """A register gives hundreds of variants that differ in nothing that the tuning reads."""
    tuned = {} if member.tuned is None else member.tuned
    key = (member.component.costs, member.component.notice_s)
    return tuned[key] if key in tuned else tuned.setdefault(key, _tune(member))


def _tune(member: PooledComponent) -> tuple[_Tuned, _Tuned, _Tuned]:
    """To failure, on an alarm, and at an age. Without both costs no swap pays."""
    component, training = member.component, [unit for unit in member.training if unit.end_s > 0]
    planned, failure = component.costs.planned, component.costs.failure
    to_failure = _Tuned("", tuning.best_age(training, 1, 1)[1])
    if planned is None or failure is None:
        unset = "none: no swap pays without the costs `planned` and `failure`"
        return to_failure, to_failure._replace(settings=unset), to_failure
    signals, notice_s = _signals(component.model, training[0].features), component.notice_s
    alarm, advised_s = tuning.best_alarm(training, signals, planned, failure, notice_s)
    rule = partial(ReplaceOnAlarm, signal=signals[alarm.signal], alarm=alarm, notice_s=notice_s)
    said = f"{alarm.signal} {'above' if alarm.sign > 0 else 'below'} {alarm.limit:.4g}"
    said += f", {alarm.readings} in a row" if alarm.readings > 1 else ""
    said = "none: every limit cost more than it saved" if abs(alarm.limit) == inf else said
    age_s, cycle_s = tuning.best_age(training, planned, failure)
    at_age = _Tuned(f"swap at age: {say_duration(age_s)}", cycle_s, age_s)
    return to_failure, _Tuned(said, advised_s, alarm=rule), at_age


def _signals(model: Model, features: Iterable[str]) -> dict[str, Signal]:
    """What an alarm may watch: any feature, and the model's blend of them if it has one."""
    signals: dict[str, Signal] = {name: itemgetter(name) for name in features}

    def blend(columns: Mapping[str, Floats]) -> Floats:
        with np.errstate(all="ignore"):
            return fuse(model.signal, [columns[name] for name in model.signal_features])

    return signals if isinstance(model.signal, str) else signals | {"the model's signal": blend}


def _quiet(components: Sequence[Component], policy: str) -> list[Component]:
    return [
        with_fields(c, policy=policy, publish_every_s=SELDOM_S, approval=False) for c in components
    ]


def _allowed(components: Sequence[Component], policy: str) -> bool:
    try:
        check_policies(Plant.of(*_quiet(components, policy)))
    except InputError:
        return False
    return True
