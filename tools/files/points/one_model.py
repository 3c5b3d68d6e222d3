"""A plant for a history when there is only a model, as for `predict --model`."""

import glob

from msgspec.structs import replace

from ....schemas.config.component import Component
from ....schemas.config.plant import Plant
from ..history.reader import History
from ..notes import note
from .coverage import plant_coverage, unwatched_points
from .names import columns_for, point_key


def plant_around(base: Component, history: History) -> Plant:
    """A component like `base` for each point that its model suits, or else `base` alone.

    The history is narrowed to those points, and the user is told of the others.
    """
    survey, model = history.survey, base.model
    fitted = set(map(point_key, model.points))
    meant = [p for p in [*survey.names, *survey.of_events] if point_key(p) in fitted]
    meant = list(dict.fromkeys(survey.chosen or meant))
    components = (
        _of_rows(base, history, meant) if survey.rows else _of_columns(base, history, meant)
    )
    watched = [component.name for component in components if not component.inline]
    if not watched and not survey.rows:
        signal = set(model.signal_features)
        owners = [p for p, own in survey.columns.items() if signal <= set(own.values())]
        watched = owners or meant[:1]  # the other points' events are not this part's
    others = [point for point in survey.names if watched and point not in watched]
    if others or (watched and set(survey.of_events) - set(watched)):
        history.keep_to(watched, {n for c in components for n in c.reading_features})
    plant = Plant.of(*components)
    for line in [*unwatched_points(others), *plant_coverage(plant, survey, history.name)]:
        note(line)
    return plant


def _of_rows(base: Component, history: History, meant: list[str]) -> list[Component]:
    survey, needed = history.survey, set(base.model.signal_features)
    if all(len(points) < 2 for points in survey.of_machines().values()) and not meant:
        return [base]
    feeding = {
        point: [machine for machine, given in machines.items() if not given or needed & given]
        for point, machines in survey.rows.items()
        if point in meant or not meant
    }
    components = [
        replace(base, name=point, inline=False, machines=_patterns(machines, survey.machines))
        for point, machines in feeding.items()
        if machines
    ]
    if plain := survey.machines - set(survey.of_machines()):
        components.append(replace(base, machines=tuple(map(glob.escape, sorted(plain)))))
    return components or [base]


def _of_columns(base: Component, history: History, meant: list[str]) -> list[Component]:
    survey, model = history.survey, base.model
    if not meant and survey.features.keys() >= set(model.signal_features):
        return [base]
    components = []
    for point in survey.columns:
        found = columns_for(model.features, point, survey.columns, guess=point in meant)
        if (point in meant or not meant) and found.keys() >= set(model.signal_features):
            renamed = {feature: name for feature, name in found.items() if feature != name}
            components.append(replace(base, name=point, inline=False, features=renamed))
    return components or [base]


def _patterns(machines: list[str], every: set[str]) -> tuple[str, ...]:
    return ("*",) if len(machines) == len(every) else tuple(map(glob.escape, machines))
