"""A plant's parts: whether they run, and the settings that are legal but seldom meant."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import combinations

from ...models import economics
from ...models.degradation.registry import tracker_for
from ...models.economics import CRITICAL
from ...models.interfaces import new_part
from ...models.inventory.policies.optimal.transitions import MOST_MACHINES
from ...models.inventory.review import Planner
from ...models.signals.bearing import DEFECTS
from ...schemas.config.component import Component, SwapCosts
from ...schemas.config.part import Part, StockCosts
from ...schemas.config.plant import Plant, matcher
from ...schemas.config.stored import model_digest
from ...schemas.config.tables import PART_KEYS
from ...schemas.errors import InputError
from ...schemas.times import say_duration
from ...streams.worker.warm_up import warm_up
from ..files.notes import some
from ..report.words import count, percent
from .findings import Finding

_MOST_NAMED = 8
_WILDCARD = re.compile(r"\*|\?|\[!?\]?[^]]*\]")


def check_parts(plant: Plant) -> Iterator[Finding]:
    """Each component goes through all three stages, as when a worker starts."""
    refusals = {name: _refusal(part, plant.users(name)) for name, part in plant.parts.items()}
    yield from (Finding("error", text) for text in dict.fromkeys(refusals.values()) if text)
    warnings: dict[tuple[str, str, str], dict[str, None]] = {}  # the tables that each is about
    for variants in plant.positions.values():
        if variants := [c for c in variants if not refusals[c.part.name]]:
            yield from _check_position(variants, warnings)
    for part in plant.other_parts.values():
        for key, text in _lead_time(part):
            warnings.setdefault(("parts", key, text), {})[part.name] = None
    for (kind, key, text), names in warnings.items():
        for place in _places(kind, list(names)):
            yield Finding("warning", f"{place}.{key}: {text}")
    for name, part in plant.parts.items():
        if not plant.register.assets and (users := plant.users(name)):  # as earlier releases had
            yield from (Finding("ok", text) for text in _changes(part, users))
    yield from (Finding("warning", text) for text in _machines(plant))


def _refusal(part: Part, users: Sequence[Component]) -> str | None:
    try:
        Planner([(c, tracker_for(c.model)) for c in users], part)
    except InputError as error:
        return _placed(error, users[0]) if users else str(error)
    return None


def _placed(error: InputError, component: Component) -> str:
    named = str(error).startswith(("components.", "parts."))
    return str(error) if named else f"{component.place}: {error}"


def _check_position(
    variants: Sequence[Component], warnings: dict[tuple[str, str, str], dict[str, None]]
) -> Iterator[Finding]:
    place, models = variants[0].place, dict[str, list[Component]]()
    for component in variants:
        models.setdefault(model_digest(component.model), []).append(component)
    for alike in models.values():
        try:
            warm_up(Plant.of(*alike))
        except InputError as error:
            yield Finding("error", _placed(error, alike[0]))
            continue
        tracker = tracker_for(alike[0].model)
        life_s = float(tracker.life(new_part(tracker)).quantiles([0.5])[0, 0])
        yield Finding("ok", f"{place}: {_summary(alike, life_s)}")
        for c in alike:
            for key, text in (*_costs(c), *_periods(c, life_s), *_signal(c)):
                of_stock = c.inline or (key in PART_KEYS and key != "costs")
                kind, name = ("parts", c.part.name) if of_stock else ("components", c.name)
                warnings.setdefault((kind, key, text), {})[name] = None


def _places(kind: str, names: list[str]) -> list[str]:
    """Each table by itself, unless a list gave many."""
    if len(names) <= _MOST_NAMED:
        return [f"{kind}.{name}" for name in names]
    return [f"{kind}.({some(names)})"]


def _summary(alike: Sequence[Component], life_s: float) -> str:
    component = alike[0]
    text = f"follows {', '.join(component.reading_features)}"
    if math.isfinite(life_s):
        text += f"; a new part's median life is {say_duration(life_s)}"
    if component.variant:
        machines, parts = sum(len(c.listed) for c in alike), len({c.part.name for c in alike})
        return f"{text}; on {count(machines, 'machine')}, with {count(parts, 'part')}"
    text += f"; policy {component.part.policy}"
    if component.part.policy == "base-stock":
        horizon = say_duration(economics.horizon_s(component.part))
        text += (
            f" covers {horizon} with a chance of {percent(economics.service_level(component.part))}"
        )
    if component.part.policy == "optimal":
        text += f", which gives way to base-stock beyond {MOST_MACHINES} machines"
    return text


def _changes(part: Part, users: Sequence[Component]) -> Iterator[str]:
    """Where these very settings gave other orders in an earlier release."""
    place = f"parts.{part.name}"
    if any(map(economics.swaps_pay, users)):
        yield (
            f"{place}: healthy parts count at their rate of wear. Where few fail, far fewer spares "
            "are ordered than in the first two releases; see docs/upgrades.md"
        )
    if part.costs.ordering and part.policy not in CRITICAL:
        yield (
            f"{place}.costs.ordering: spares are bought in lots that weigh it against holding. The "
            "first release ignored it here, and may have held far fewer; remove it to order as then"
        )
    if part.costs.emergency and part.lead_time_s and part.service_level is None:
        yield (
            f"{place}.costs.emergency: it is charged once for a missing spare. The first two "
            "releases charged it at each review, and may have held more; see docs/upgrades.md"
        )
    if not part.approval:
        yield (
            f"{place}: orders need no approval. Unlike in the first two releases, one can follow "
            "a count, cancellation or failure at once, or come with no reading; see "
            "docs/upgrades.md"
        )


def _costs(component: Component) -> Iterator[tuple[str, str]]:
    costs = component.costs
    no_swaps = "no replacement is advised before a part fails"
    if costs == SwapCosts() and component.part.costs == StockCosts():
        default = percent(economics.DEFAULT_SERVICE_LEVEL)
        level = (
            ""
            if component.part.service_level
            else f", and stock covers demand with a chance of {default}"
        )
        yield "costs", f"none are given, so {no_swaps}{level}"
    elif costs.planned is None or costs.failure is None:
        yield "costs", f"without both `planned` and `failure`, {no_swaps}"
    elif costs.failure <= costs.planned:
        yield "costs", f"`failure` is no more than `planned`, so {no_swaps}"
    if component.part.policy not in CRITICAL and economics.service_level(component.part) < 0.5:
        key = "costs" if component.part.service_level is None else "service_level"
        yield key, "spares will run out more often than not; is a shortage really so cheap?"


def _lead_time(part: Part) -> Iterator[tuple[str, str]]:
    lead, review = map(say_duration, (part.lead_time_s, part.review_every_s))
    if not part.lead_time_s:
        yield "lead_time", "is zero or not given, so orders are planned to arrive at once"
    elif part.review_every_s > part.lead_time_s:
        yield "review_every", f"an order may wait {review} for its review, but only {lead} to come"


def _periods(component: Component, life_s: float) -> Iterator[tuple[str, str]]:
    yield from _lead_time(component.part)
    if not 0 < life_s < math.inf:
        return
    life = say_duration(life_s)
    for key, seconds in (
        ("lead_time", component.part.lead_time_s),
        ("review_every", component.part.review_every_s),
        ("publish_every", component.publish_every_s),
        ("notice", component.notice_s),
    ):
        if seconds > life_s:
            cure = "check it, and the model's time_unit"
            yield key, f"{say_duration(seconds)} is more than a new part's life of {life}; {cure}"


def _signal(component: Component) -> Iterator[tuple[str, str]]:
    threshold, valid = component.model.threshold, component.valid_range
    if valid and threshold is not None and not valid[0] < threshold < valid[1]:
        yield "valid_range", f"excludes the threshold, {threshold:g}, so failures are rejected"
    at_defects = [name for name in component.model.features if name.endswith(DEFECTS)]
    if at_defects and component.geometry is None:
        yield "geometry", f"is not given, so {at_defects[0]} cannot be computed from waveforms"


def _machines(plant: Plant) -> Iterator[str]:
    for component in plant.components.values():
        if not component.machines:
            yield f"{component.place}.machines: is empty, so the part is never needed"
    for first, second in combinations([c for c in plant.components.values() if c.inline], 2):
        if (shared := _shared_name(first.machines, second.machines)) is not None:
            yield (
                f"parts.{second.name}.machines: overlaps with parts.{first.name}, which comes "
                f"first and so takes a machine such as {shared!r}"
            )


def _shared_name(first: tuple[str, ...], second: tuple[str, ...]) -> str | None:
    """A name that both lists take, looked for among names made from their own entries."""
    in_first, in_second = matcher(first), matcher(second)
    names = [_example(entry, "1") for entry in (*second, *first)]
    # "pump-*" and "*-north" share "pump-1-north", which neither suggests by itself.
    ours, theirs = ([entry for entry in side if "*" in entry][:100] for side in (first, second))
    for one, other in ((a, b) for a in ours for b in theirs):
        names += [_example(one, _example(other, "1")), _example(other, _example(one, "1"))]
    return next((name for name in names if in_first(name) and in_second(name)), None)


def _example(entry: str, filling: str) -> str:
    def fill(wildcard: re.Match[str]) -> str:
        return {"*": filling, "?": "1"}.get(wildcard[0]) or wildcard[0][1].replace("!", "_")

    return _WILDCARD.sub(fill, entry)
