"""Price policies on a history: leave whole units out, refit, and run the production stages."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from msgspec.structs import replace

from ...models.fitting.fit import fit
from ...models.history import Unit
from ...models.progress import Progress
from ...schemas.config.component import Component
from ...schemas.config.model import Model
from ...schemas.config.plant import Plant
from ...schemas.errors import InputError
from ..simulation.compare.candidates import (
    SELDOM_S,
    Candidate,
    Member,
    baseline_candidates,
    pipeline_candidate,
    policies_to_price,
)
from ..simulation.compare.comparison import Comparison, PartCosts, measure
from ..simulation.compare.table import print_comparison
from .costs_replay import Replay, positions, totals_by_unit
from .folds import folds

__all__ = ["Comparison", "price_policies", "print_comparison"]

MOST_MACHINES = 200


def price_policies(
    units: Sequence[Unit],
    plant: Plant,
    *,
    model: str = "auto",
    signal: str | None = None,
    threshold: float | None = None,
    duty: Sequence[str] | None = None,
    fold_count: int | None = None,
    policies: Sequence[str] = (),
    progress: Progress | None = None,
) -> Comparison:
    """Each part's policies and the baselines, on units that neither fit nor tuning has seen.

    The plant's own model files are not used, since they may have been fitted to these units.
    """
    lives = {
        name: lives_of(plant, component, units) for name, component in plant.components.items()
    }
    if not any(lives.values()):
        raise InputError(
            "no machine of the history is in the plant file; list one such as "
            f"{min((unit.machine for unit in units), default='pump-1')!r} under `machines`"
        )
    duty = duty if model == "auto" else None
    refit = partial(fit, model=model, signal=signal, threshold=threshold, duty=duty)
    parts = []
    for name in plant.parts:
        splits, notes = {}, []
        for component in plant.users(name):
            try:
                splits[component.name] = folds(lives[component.name], fold_count)
            except InputError as error:
                notes.append(str(error) if component.inline else f"{component.name}: {error}")
        if not splits:
            parts.append(PartCosts(part=name, machines=0, policies=[], notes=notes))
            continue
        count = min(map(len, splits.values()))
        pool = [(plant.components[own], folds(lives[own], count)) for own in splits]
        priced = _price_part(pool, refit, policies, progress)
        parts.append(replace(priced, notes=priced.notes + [f"Left out: {n}." for n in notes]))
    if not any(part.policies for part in parts):
        raise InputError(f"part {parts[0].part!r}: {parts[0].notes[0]}")
    return Comparison(source="history", parts=parts)


def lives_of(plant: Plant, component: Component, units: Sequence[Unit]) -> list[Unit]:
    """The component's lives, with their features under the names that its model uses."""
    find, lives = plant.component_finder(), []
    names = dict(zip(component.model.features, component.reading_features, strict=True))
    for unit in units:
        others = [other.name for other in find(unit.machine)]
        lone = component.inline and len(others) == 1
        if component.name not in others or not (lone or unit.component in (None, component.name)):
            continue
        if component.features and unit.features.keys() >= set(names.values()):
            features = {ours: unit.features[theirs] for ours, theirs in names.items()}
            unit = dataclasses.replace(unit, features=features)
        lives.append(unit)
    return lives


def _price_part(
    pool: Sequence[tuple[Component, list[tuple[list[Unit], list[Unit]]]]],
    refit: Callable[[Sequence[Unit]], Model],
    policies: Sequence[str],
    progress: Progress | None,
) -> PartCosts:
    """`pool` has each component that takes the part, with its folds."""
    part, count = pool[0][0].part, len(pool[0][1])
    names = policies_to_price([component for component, _ in pool], policies)
    tables, per_fold = [], []
    for fold in range(count):
        if progress:
            progress(f"Pricing {part.name}, fold {fold + 1} of {count}", fold / count)
        members, replays = [], []
        for component, splits in pool:
            training, test = splits[fold]
            machines = min(len({unit.machine for unit in training + test}), MOST_MACHINES)
            refitted = replace(
                component,
                model=refit(training),
                features={},
                machines=positions(machines),
                max_gap_s=SELDOM_S,
            )
            # Only lives that failed can be priced, so the baselines are tuned for just that kind.
            failed = [unit for unit in training if unit.failed and unit.end_s > 0]
            members.append(Member(refitted, machines, failed))
            replays.append(Replay(refitted, test, failed[: max(machines - len(test), 0)], machines))
        candidates = [pipeline_candidate([m.component for m in members], name) for name in names]
        candidates += baseline_candidates(members)
        tables.append([totals_by_unit(replays, candidate) for candidate in candidates])
        per_fold.append(candidates)
    totals = [np.concatenate(rows) for rows in zip(*tables, strict=True)]
    results = measure([_across(same) for same in zip(*per_fold, strict=True)], totals)
    lives = sum(len(units) for _, splits in pool for units in splits[0])
    machines = sum(member.machines for member in members)
    notes = _notes(lives, len(totals[0]), count, machines)
    return PartCosts(part=part.name, machines=machines, policies=results, notes=notes)


def _across(same: Sequence[Candidate]) -> Candidate:
    """One candidate for all folds, showing the first fold's settings."""
    first = same[0]
    alike = all(candidate.settings == first.settings for candidate in same)
    settings = first.settings if alike else f"{first.settings} (first fold)"
    logs = [log for candidate in same for log in candidate.logs]
    return dataclasses.replace(first, settings=settings, logs=logs)


def _notes(lives: int, tested: int, splits: int, machines: int) -> list[str]:
    notes = [
        f"{tested} lives, left out in {splits} folds. For each fold the model was fitted and the "
        "baselines were tuned on the other lives. Intervals resample lives.",
        f"They were replayed on {machines} machines with one stockroom. Where training lives had "
        "to fill the other machines, stock, stock-outs and forecasts are somewhat flattered.",
    ]
    if lives > tested:
        notes.append(
            f"{lives - tested} lives did not end in failure. They were used for fitting but "
            "could not be priced, so the priced lives may be shorter than is usual."
        )
    if tested < 20:
        notes.append("With so few lives, one more failure could change the ranking.")
    return notes
