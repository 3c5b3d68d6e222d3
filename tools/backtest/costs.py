"""Price policies on a history: leave whole units out, refit, and run the production stages."""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from msgspec.structs import replace

from ...models.fitting.fit import fit
from ...models.history import Unit
from ...models.progress import Progress, silent
from ...models.validation.folds import folds
from ...schemas.config.component import Component
from ...schemas.config.model import Model
from ...schemas.config.plant import Plant, fingerprint
from ...schemas.errors import InputError
from ..files.notes import note
from ..files.points.coverage import followers
from ..flags import with_flags
from ..pricing.candidates import Tunings
from ..pricing.comparison import Comparison, PartCosts
from ..pricing.recorded.pricing import Fold, price_part

_MANY_PARTS = 10  # each takes some seconds a fold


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
    progress: Progress = silent,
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
    fitted: dict[str, list[Fold]] = {}
    refused: dict[str, str] = {}
    for names in _sharing_a_model(plant, lives):
        try:
            fitted |= _fitted_folds({n: lives[n] for n in names}, refit, fold_count, progress)
        except InputError as error:
            refused |= dict.fromkeys(names, with_flags(str(error)))
    parts: list[PartCosts] = []
    watched = list(filter(plant.users, plant.parts))

    def overall(what: str, share: float | None) -> None:
        count = f" (part {len(parts) + 1} of {len(watched)})" if watched[1:] else ""
        progress(what + count, (len(parts) + (share or 0.0)) / len(watched))

    if len(watched) >= _MANY_PARTS:  # a log or a pipe shows no progress
        note(f"pricing {len(watched)} parts takes long; fewer --folds are quicker")
    for name in watched:
        users = plant.users(name)
        notes = [f"{c.name}: " * (not c.inline) + refused[c.key] for c in users if c.key in refused]
        if pool := [(c, fitted[c.key]) for c in users if c.key in fitted]:
            priced = price_part(pool, policies, overall)
            parts.append(replace(priced, notes=priced.notes + [f"Left out: {n}." for n in notes]))
        else:
            parts.append(PartCosts(part=name, machines=0, policies=[], notes=notes))
    if not any(part.policies for part in parts):
        raise InputError(f"part {parts[0].part!r}: {parts[0].notes[0]}")
    return Comparison(source="history", parts=parts)


def _sharing_a_model(plant: Plant, lives: Mapping[str, list[Unit]]) -> list[list[str]]:
    """Components with one model file are fitted together, as that model was."""
    groups = defaultdict(list)
    for name, own in lives.items():
        alike = (fingerprint(plant.components[name].model), *own[0].features) if own else name
        groups[alike].append(name)
    return list(groups.values())


def _fitted_folds(
    lives: Mapping[str, list[Unit]],
    refit: Callable[[Sequence[Unit]], Model],
    count: int | None,
    progress: Progress,
) -> dict[str, list[Fold]]:
    owned = {name: set(map(id, own)) for name, own in lives.items()}
    units = [unit for own in lives.values() for unit in own if unit.end_s > 0]
    if len(units) < 2:
        raise InputError(f"a backtest needs at least two lives, and the history has {len(units)}")
    found, splits = defaultdict(list), folds(units, count)
    for done, (training, held_out) in enumerate(splits):
        progress(f"Fitting fold {done + 1} of {len(splits)}", done / len(splits))
        model, tuned = refit(training), Tunings()
        for name in lives:
            if own := [unit for unit in held_out if id(unit) in owned[name]]:
                found[name].append(Fold(model, training, own, tuned))
    return found


def lives_of(plant: Plant, component: Component, units: Sequence[Unit]) -> list[Unit]:
    """The component's lives, with their features under the names that its model uses."""
    find, lives = plant.component_finder(), []
    names = dict(zip(component.model.features, component.reading_features, strict=True))
    for unit in units:
        if all(own.key != component.key for own in followers(find(unit.machine), unit.component)):
            continue
        if component.features and unit.features.keys() >= set(names.values()):
            features = {ours: unit.features[theirs] for ours, theirs in names.items()}
            unit = dataclasses.replace(unit, features=features)
        lives.append(unit)
    return lives
