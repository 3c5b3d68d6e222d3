"""Price one part's policies on recorded lives, each under a model that has not seen it.

A life counts in running time, until its swap, its failure or the end of its record. A history has
no prices, so `spot` sees a constant one. Advice is approved at once, deliveries take exactly the
lead time, and nothing is sold.
"""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from ....models.history import Unit
from ....models.progress import Progress, silent
from ....schemas.config.component import Component
from ....schemas.config.model import Model
from ....schemas.config.part import Part
from ...virtual_plant.lives import OTHERS
from ...virtual_plant.plant_state import numbered
from ..candidates import (
    SELDOM_S,
    Candidate,
    PooledComponent,
    Tunings,
    baseline_candidates,
    pipeline_candidate,
    policies_to_price,
)
from ..comparison import PartCosts, measure
from .totals import RecordedComponent, has_neighbours, totals_by_unit


class Fold(NamedTuple):
    """A model, the lives that it was fitted to, and those that it is to be priced on."""

    model: Model
    training: Sequence[Unit]
    held_out: Sequence[Unit]
    tuned: Tunings | None = None


def price_part(
    pool: Sequence[tuple[Component, Sequence[Fold]]],
    policies: Sequence[str] = (),
    progress: Progress = silent,
) -> PartCosts:
    """`pool` has each component that takes the part, with its folds."""
    part = pool[0][0].part
    held_out = [(c, unit) for c, own in pool for fold in own for unit in fold.held_out]
    machines = len({(c.name, unit.machine, unit.component) for c, unit in held_out})
    folds: dict[int, list[tuple[PooledComponent, RecordedComponent]]] = defaultdict(list)
    for place, (component, own) in enumerate(pool):
        for number, fold in enumerate(fold for fold in own if _by_position(fold.held_out)):
            lead = fold.model.features[0]
            positions = _by_position(
                [dataclasses.replace(u, others=u.others_for(lead)) for u in fold.held_out]
            )
            refitted = replace(
                component,
                name=f"{component.name} {number + 1}" if number else component.name,
                inline=False,
                model=fold.model,
                features={},
                machines=tuple(numbered(f"{place}-{number}-", len(positions))),
                # The lives have passed these checks, and are played in running time.
                max_gap_s=SELDOM_S,
                valid_range=None,
                shutdowns=(),
            )
            member = PooledComponent(
                refitted, len(positions), fold.training, not number, fold.tuned
            )
            folds[number].append((member, RecordedComponent(refitted, positions)))
    # All folds share one stockroom, unless that would put some machine into it twice.
    every = [pair for fold in folds.values() for pair in fold]
    whole = sum(member.machines for member, _ in every) <= machines
    runs = [every] if whole else list(folds.values())

    names = policies_to_price([component for component, _ in pool], policies)
    tables, per_run = [], []
    for number, pairs in enumerate(runs):
        members, replays = zip(*pairs, strict=True)
        components = [member.component for member in members]
        unserved = [_neighbour(c) for c in components if has_neighbours(replays)]
        candidates = [pipeline_candidate(components, name, unserved) for name in names]
        candidates += baseline_candidates(members, unserved)
        per_run.append(candidates)
        for done, candidate in enumerate(candidates):
            share = (number + done / len(candidates)) / len(runs)
            progress(f"Pricing {part.name}: {candidate.name}", share)
            tables.append(totals_by_unit(replays, candidate))
    count = len(per_run[0])
    totals = [np.concatenate(tables[at::count]) for at in range(count)]
    priced = [unit for _, unit in held_out if unit.end_s > 0]
    merged = [_across(same) for same in zip(*per_run, strict=True)]
    results = measure(merged, totals, has_sound=not all(unit.failed for unit in priced))
    notes = _notes(priced, len(folds), whole)
    return PartCosts(part=part.name, machines=machines, policies=results, notes=notes)


def _neighbour(component: Component) -> Component:
    """Stands for the machine's other points, whose own lives are played on other machines."""
    return Component(
        name=f"{OTHERS} of {component.name}",
        part=Part(name=OTHERS, review_every_s=SELDOM_S),
        model=component.model,
        machines=component.machines,
        features={component.model.features[0]: OTHERS},
        publish_every_s=SELDOM_S,
        max_gap_s=SELDOM_S,
    )


def _by_position(units: Sequence[Unit]) -> list[list[Unit]]:
    positions = defaultdict(list)
    for unit in sorted(units, key=lambda unit: unit.installed):
        if unit.end_s > 0:
            positions[unit.machine, unit.component].append(unit)
    return list(positions.values())


def _across(same: Sequence[Candidate]) -> Candidate:
    """One candidate for all runs, showing the first one's settings."""
    return dataclasses.replace(same[0], logs=[log for one in same for log in one.logs])


def _notes(units: Sequence[Unit], folds: int, whole: bool) -> list[str]:
    failed = sum(unit.failed for unit in units)
    notes = [
        f"{len(units):,} lives, {failed:,} of them to failure, left out in {folds} folds. For each "
        "fold the model was fitted and the baselines were tuned on the other lives; the settings "
        "above are the first fold's. Intervals resample lives."
    ]
    if failed < len(units):
        notes.append(
            "A life that did not fail counts until its record ends, and a swap of it is a false "
            "one. If it was taken out because it was wearing, that is harsh on every early swap, "
            "and kind to running to failure."
        )
    if not whole:
        notes.append(
            "A machine's lives fell into several folds, so each fold had a stockroom of its own. "
            "Small pools need more stock for each machine."
        )
    if failed < 20:
        notes.append("With so few failures, one more could change the ranking.")
    return notes
