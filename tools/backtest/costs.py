"""Price policies on a history: leave whole units out, refit, and run the production stages."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from ...models.arrays import Floats
from ...models.fitting.fit import fit
from ...models.history import Unit
from ...models.progress import Progress
from ...schemas.config.component import Component
from ...schemas.config.plant import Plant
from ...schemas.errors import InputError
from ...schemas.times import SECOND
from ..simulation.compare.candidates import (
    ALARM,
    FORESIGHT,
    SELDOM_S,
    Candidate,
    baseline_candidates,
    pipeline_candidate,
    policies_to_price,
)
from ..simulation.compare.comparison import Comparison, PartCosts, measure
from ..simulation.compare.cost_accounts import Column, CostAccounts
from ..simulation.compare.table import print_comparison
from ..simulation.plant.example import START
from ..simulation.plant.loop import run
from ..simulation.plant.site import numbered, state_for
from .costs_lives import RecordedLives
from .folds import folds

__all__ = ["Comparison", "price_policies", "print_comparison"]

MOST_MACHINES = 200
STEPS_IN_A_LIFE = (100, 1500)  # as few as the lead time and the review allow


def price_policies(
    units: Sequence[Unit],
    plant: Plant,
    *,
    model: str = "auto",
    signal: str | None = None,
    threshold: float | None = None,
    fold_count: int | None = None,
    policies: Sequence[str] = (),
    progress: Progress | None = None,
) -> Comparison:
    """Each part's policies and the baselines, on units that neither fit nor tuning has seen.

    The plant's own model files are not used, since they may have been fitted to these units.
    """
    find = plant.component_finder()
    owners = {name: find(name) for name in {unit.machine for unit in units}}
    if not any(owners.values()):
        raise InputError(
            "no machine of the history is in the plant file; list one such as "
            f"{min(owners, default='pump-1')!r} under `machines`"
        )
    parts = []
    for component in plant.components.values():
        own = [unit for unit in units if component in owners[unit.machine]]
        try:
            splits = folds(own, fold_count)
        except InputError as error:
            parts.append(
                PartCosts(part=component.name, machines=0, policies=[], notes=[str(error)])
            )
            continue
        machines = min(len({unit.machine for unit in own}), MOST_MACHINES)
        names = policies_to_price(component, policies)
        tables, per_fold = [], []
        for done, (training, test) in enumerate(splits):
            if progress:
                progress(
                    f"Pricing {component.name}, fold {done + 1} of {len(splits)}",
                    done / len(splits),
                )
            fitted = fit(training, model=model, signal=signal, threshold=threshold)
            refitted = replace(
                component, model=fitted, machines=_positions(machines), max_gap_s=SELDOM_S
            )
            candidates = [pipeline_candidate(refitted, name) for name in names]
            # Only lives that failed can be priced, so the baselines are tuned for just that kind.
            failed = [unit for unit in training if unit.failed and unit.end_s > 0]
            candidates += baseline_candidates(refitted, machines, failed)
            others = failed[: max(machines - len(test), 0)]
            tables.append([totals_by_unit(refitted, test, others, machines, e) for e in candidates])
            per_fold.append(candidates)
        totals = [np.concatenate(rows) for rows in zip(*tables, strict=True)]
        results = measure([_across(same) for same in zip(*per_fold, strict=True)], totals)
        notes = _notes(len(own), len(totals[0]), len(splits), machines)
        parts.append(
            PartCosts(part=component.name, machines=machines, policies=results, notes=notes)
        )
    if not any(part.policies for part in parts):
        raise InputError(f"part {parts[0].part!r}: {parts[0].notes[0]}")
    return Comparison(source="history", parts=parts)


def totals_by_unit(
    component: Component,
    units: Sequence[Unit],
    others: Sequence[Unit],
    machines: int,
    candidate: Candidate,
) -> Floats:
    """The candidate's `Column`s for one life of each unit.

    Stock is shared, so the units are played on a whole state, again and again. Each unit's
    totals are the mean over its plays, which gives a short life no more weight than a long one.
    The `others` fill the floor and are not counted. Copies of one unit could not stand in for
    them, since all their forecasts would err in the same way at once.
    """
    played = [*units, *others]
    features = tuple(units[0].features) if candidate.name == ALARM else component.model.features
    lives = RecordedLives(played, features, machines, _step_s(component, played))
    state = state_for(component, _positions(machines), lives, START)
    accounts = CostAccounts(state, component, candidate.name == FORESIGHT)
    # The first parts come out at random ages, or all machines would wear in step.
    state.swap_at[:] = (
        START + np.random.default_rng(0).random(machines) * lives.end_s.mean() * SECOND
    )
    warm = START + (lives.end_s.mean() + component.part.lead_time_s) * SECOND
    totals, plays = np.zeros((len(played), len(Column))), np.zeros(len(played))
    longest_s = (
        lives.end_s.max()
        + 2 * (component.part.lead_time_s + component.part.review_every_s)
        + lives.step_s
    )
    patience = math.ceil((6 + 2 * len(played) / machines) * longest_s / lives.step_s)
    for _, work in run(state, candidate.start(state), patience):
        accounts.enter(work)
        if not len(slots := work.refitted):
            continue
        rows = accounts.close(slots)
        rows[:, Column.WHOLE_S] = lives.end_s[lives.unit[slots]]
        counted = state.installed[slots] >= warm
        np.add.at(totals, lives.unit[slots[counted]], rows[counted])
        np.add.at(plays, lives.unit[slots[counted]], 1)
        if plays[: len(units)].all():
            return totals[: len(units)] / plays[: len(units), None]
    raise InputError(
        f"part {component.name!r}: {candidate.name} left machines without a spare for good; "
        "check the costs, or give `emergency` so that a spare can be bought at once"
    )


def _positions(machines: int) -> tuple[str, ...]:
    return tuple(numbered("position-", machines))


def _step_s(component: Component, units: Sequence[Unit]) -> float:
    """The grain of the stockroom. Swaps and failures keep their exact times at any grain."""
    longest_s = max(unit.end_s for unit in units)
    wanted_s = min(component.part.review_every_s, component.part.lead_time_s or math.inf)
    step_s = min(max(wanted_s, longest_s / STEPS_IN_A_LIFE[1]), longest_s / STEPS_IN_A_LIFE[0])
    return math.ceil(step_s) if step_s > 1 else math.ceil(step_s * 1000) / 1000


def _across(same: Sequence[Candidate]) -> Candidate:
    """One candidate for all folds, showing the first fold's settings."""
    first = same[0]
    if all(candidate.settings == first.settings for candidate in same):
        return first
    return Candidate(first.name, first.baseline, f"{first.settings} (first fold)", first.start)


def _notes(lives: int, tested: int, splits: int, machines: int) -> list[str]:
    notes = [
        f"{tested} lives, left out in {splits} folds. For each fold the model was fitted and the "
        "baselines were tuned on the other lives. Intervals resample lives.",
        f"They were replayed on {machines} machines with one stockroom. Where training lives had "
        "to fill the other machines, stock and stock-outs are somewhat flattered.",
    ]
    if lives > tested:
        notes.append(
            f"{lives - tested} lives did not end in failure. They were used for fitting but "
            "could not be priced, so the priced lives may be shorter than is usual."
        )
    if tested < 20:
        notes.append("With so few lives, one more failure could change the ranking.")
    return notes
