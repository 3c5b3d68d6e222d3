"""What an event means for a machine's components, its assemblies and its other positions."""

from typing import NamedTuple

from msgspec.structs import replace

from ....models.condition.rows import EMERGENCY, FIRST_PART
from ....schemas.codecs.fields import shown
from ....schemas.config.component import Component
from ....schemas.config.plant import Plant
from ....schemas.config.strict import nearest
from ....schemas.errors import Refusal
from ....schemas.records.events import ALL_COMPONENTS, COMMON_FIELDS
from ....schemas.records.inputs import WHOLE_MACHINE_EVENTS, MachineEvent, StockEvent
from .routes import heeds_names, unknown_machine


class EventTargets(NamedTuple):
    """`flags` are those of each component's row."""

    targets: list[tuple[Component, MachineEvent]]
    flags: int
    issue: StockEvent | None  # of a spare that no component takes


def targets_of(event: MachineEvent, components: list[Component], plant: Plant) -> EventTargets:
    """A reversal goes to every component, as its id may be that of any. Raises `Refusal`."""
    flags = EMERGENCY * event.emergency | FIRST_PART * (not event.spare)
    name = event.component
    if name and all(component.name != name for component in components):
        assembly = plant.assemblies.get(name)
        inside = [c for c in components if assembly and c.name in assembly.components]
        if any(component.assembly for component in inside):
            return EventTargets(_with_one_spare(event, inside), flags, None)
        if inside or plant.fitted(event.machine, name):
            if event.event in ("failed", "removed"):  # which of them, it does not say
                inside = []
            free = replace(event, spare=False) if event.event == "installed" else event
            return EventTargets([(c, free) for c in inside], flags, _issue(event, name, plant))
    meant = _meant(event, components, plant)
    if event.event == "installed" and (whole := meant[0].assembly if meant else ""):
        meant += [c for c in components if c.assembly == whole and c not in meant]
    if event.event == "installed" or name == ALL_COMPONENTS:
        return EventTargets(_with_one_spare(event, meant), flags, None)
    return EventTargets([(component, event) for component in meant], flags, None)


def _meant(event: MachineEvent, components: list[Component], plant: Plant) -> list[Component]:
    name, machine = event.component, event.machine
    if not components and machine not in plant.register.assets:
        raise unknown_machine(machine, plant)
    if event.event in (*WHOLE_MACHINE_EVENTS, "reversed") or name == ALL_COMPONENTS:
        return list(components)
    names = [component.name for component in components]
    if name is None or (components and not heeds_names(components)):
        if len(components) == 1:
            return list(components)
        has = ", ".join(names or plant.register.asset(machine).fitted) or "no component"
        detail = f'{shown(machine)} has {has}; say which in `component`, or "*" for all'
        raise Refusal("ambiguous_component", detail)
    if name not in names:
        cure = nearest(name[:80], {*names, *plant.register.asset(machine).fitted})
        raise Refusal(
            "unknown_component", f"{shown(machine)} has no component {shown(name)}; {cure}"
        )
    return [components[names.index(name)]]


def _with_one_spare(
    event: MachineEvent, components: list[Component]
) -> list[tuple[Component, MachineEvent]]:
    """Of an assembly that is swapped whole, only the first component needs and takes a spare."""
    targets, served = [], set()
    for component in components:
        if component.assembly not in served or event.event not in (
            "installed",
            "failed",
            "removed",
        ):
            targets.append((component, event))
        elif event.event == "installed":
            targets.append((component, replace(event, spare=False)))
        served |= {component.assembly} - {""}
    return targets


def _issue(event: MachineEvent, position: str, plant: Plant) -> StockEvent | None:
    if not (fitted := plant.fitted(event.machine, position)):
        return None
    common = {name: getattr(event, name) for name in COMMON_FIELDS}
    if event.event == "reversed":
        return StockEvent(fitted.part, event.time, "reversed", reverses=event.reverses, **common)
    if event.event != "installed" or not event.spare:
        return None
    return StockEvent(
        fitted.part, event.time, "issued", fitted.quantity, machine=event.machine, **common
    )
