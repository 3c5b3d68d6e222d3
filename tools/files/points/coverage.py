"""Whether a model or a plant file watches each of a history's measuring points by itself."""

from collections.abc import Collection, Iterable, Iterator, Sequence

from ....schemas.config.component import Component
from ....schemas.config.plant import Plant
from ....schemas.errors import InputError
from ..notes import quote, some
from .names import names_direction
from .survey import Survey

_INIT = "`sparecast init` writes a plant file with a component for each point"


def followers(components: list[Component], point: str | None) -> list[Component]:
    """Those of a machine's components whose readings and lives a point's may be."""
    lone = len(components) == 1 and components[0].inline
    return [component for component in components if lone or point in (None, component.name)]


def plant_coverage(plant: Plant, survey: Survey, source: str) -> list[str]:
    """What a plant leaves unwatched or blends. Raises `InputError` if it would merge points."""
    find, components = plant.component_finder(), plant.components.values()
    watched = {name for component in components for name in component.reading_features}
    unwatched = [p for p, own in survey.columns.items() if watched.isdisjoint(own.values())]
    lines: list[str] = []
    for machine, points in survey.of_machines().items():
        own = find(machine)
        if len(own) == 1 and own[0].inline:
            needed = set(own[0].reading_features)
            merged = [point for point in points if needed & survey.rows[point][machine]]
            if len(merged) > 1:
                raise InputError(
                    f"{source}: {quote(machine)} has readings from {some(merged)}, which "
                    f"[{own[0].place}] would take for one signal; {_INIT}, and --component NAME "
                    "follows one"
                )
            # Raw messages do not show their features.
            if sum(not survey.rows[point][machine] for point in points) > 1:
                lines[:1] = [f"{some(points)} are blended by [{own[0].place}]; {_INIT}"]
            unwatched += [point for point in points if merged and point not in merged]
        elif own:
            unwatched += [point for point in points if all(c.name != point for c in own)]
    for place, *signal in dict.fromkeys(
        (c.place, *(c.features.get(n, n) for n in c.model.signal_features)) for c in components
    ):
        lines += blends(signal, survey, f"the model of [{place}]")
    if any(component.inline for component in components):
        lines += mixed_events(survey)
    lines += unwatched_directions(
        [own for point, own in survey.columns.items() if point not in unwatched], watched
    )
    return [
        *unwatched_points(list(dict.fromkeys(unwatched))),
        *lines,
        *_unread(plant, survey, source),
    ]


def _unread(plant: Plant, survey: Survey, source: str) -> Iterator[str]:
    """A line for each component that lacks readings, on every machine or on some."""
    find, unused = plant.component_finder(), plant.positions
    lacking: dict[str, list[str]] = {}
    for machine in sorted(survey.machines):
        for one in find(machine):
            unused.pop(one.name, None)
            signal = [one.features.get(name, name) for name in one.model.signal_features]
            # Without `given`, as for one model, the components were made to suit the history.
            by_column = any(machine in survey.given.get(name, [machine]) for name in signal)
            by_row = any(machine in machines for machines in survey.rows.values())
            read = machine in survey.rows.get(one.name, ()) if by_row else by_column
            if not (read or one.inline or machine in survey.unseen):
                lacking.setdefault(one.name, []).append(machine)
    for name, machines in lacking.items():
        if not survey.chosen or name in survey.chosen:
            needs = some(list(plant.positions[name][0].reading_features))
            text = f"has no readings of the component {quote(name)} for {some(machines)}"
            yield f"{source}: {text}; it needs {needs}"
    if unused and survey.machines:
        names = some(list(unused), 12)
        yield f"{source}: has no readings of the components {names}, nor any of their machines"


def unwatched_points(points: Sequence[str]) -> list[str]:
    """A line about these points, if there are any."""
    if not points:
        return []
    subject = (
        f"points {some(list(points), 12)} are" if points[1:] else f"point {quote(points[0])} is"
    )
    return [
        f"The measuring {subject} not watched. {_INIT}, for `run` and `predict --plant`; "
        "--component NAME fits or applies a model to one point, or to several if repeated."
    ]


def unwatched_directions(points: Iterable[dict[str, str]], watched: Collection[str]) -> list[str]:
    """A line about the columns of watched points that measure in another direction."""
    idle = [
        name
        for own in points
        for quantity, name in own.items()
        if name not in watched and names_direction(quantity)
    ]
    if not idle:
        return []
    return [
        f"The directions {some(idle)} are not watched. To watch each by itself, give `sparecast "
        "init` a --component for each column, by its header."
    ]


def blends(signal: Collection[str], survey: Survey, model: str) -> list[str]:
    """A line about a signal that is made of several points' columns, if it is."""
    points = [p for p, own in survey.columns.items() if not set(signal).isdisjoint(own.values())]
    if len(points) < 2:
        return []
    return [
        f"The measuring points {some(points, 12)} are blended into one signal by {model}, so wear "
        "at one may be hidden by the others. To keep them apart, name the `component` of each "
        f"event and fit again; {_INIT}."
    ]


def mixed_events(survey: Survey) -> list[str]:
    """A line about events of several components that are taken for those of one part."""
    if len(survey.of_events) < 2:
        return []
    return [
        f"The events of {some(survey.of_events, 12)} all count for the one part of their machine; "
        f"--component NAME keeps to one, and {_INIT}."
    ]
