"""What a new version would change, worked out on a copy of the workers' stored state."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...schemas.config.plant import Plant
from ...schemas.errors import InputError
from ...schemas.records.outputs import Demand, Health
from ...schemas.times import say_duration
from ...streams.kafka import clients
from ...streams.kafka.settings import CHANGELOGS, Connection
from ...streams.kafka.topics import describe
from ...streams.pipeline.messages import Switch, encode
from ...streams.pipeline.outputs import Outputs
from ...streams.pipeline.plan.stage import Plan
from ...streams.pipeline.update.stage import Update
from ...streams.worker.state.checkpoints import Incomplete, stored_checkpoint

Pages = Mapping[str, bytes]

_NOTABLE = 1.2  # the ratio of two median lives from which the change is worth a line


@dataclass(frozen=True)
class Outcome:
    """The components within reach as they stand, and such parts as if they were reviewed now."""

    health: dict[tuple[str, str], Health]  # by machine and component
    demand: dict[str, Demand]  # by part, with any store
    components: int  # in the whole plant
    parts: int


def stored_pages(connection: Connection, stage_input: str) -> list[Pages]:
    """The last checkpoint of each partition of "signals" or "risks". It writes nothing."""
    source, changelog = map(connection.topic, (stage_input, CHANGELOGS[stage_input]))
    topics = clients.ask(connection, lambda admin: describe(admin, [source, changelog]))
    if len(topics) < 2:
        return []
    checkpoints: list[Pages] = []
    for partition in range(topics[changelog].partitions):
        try:
            found = stored_checkpoint(connection, (changelog, partition), topics[source].edition)
        except Incomplete:
            raise InputError(f"{changelog} holds no whole checkpoint") from None
        checkpoints.append(found[1] if found else {})
    return checkpoints


class Reach(NamedTuple):
    """What a change can bear on. A large plant's other components and parts are not worked out."""

    components: set[str]  # by key
    parts: set[str]


def reach_of(old: Plant, new: Plant) -> Reach:
    """The components that differ, their parts, and the parts whose own settings or stores do."""
    pairs = [
        (old.components.get(k), new.components.get(k)) for k in old.components | new.components
    ]
    changed = [c for was, now in pairs if was != now for c in (was, now) if c]
    before, after = old.parts, new.parts
    parts = {name for name in before | after if before.get(name) != after.get(name)}
    if old.stores != new.stores:
        listed = old.register.assets.keys() & new.register.assets.keys()
        if not listed or _layout(old, listed) != _layout(new, listed):
            parts = {*before, *after}
    return Reach({c.key for c in changed}, parts | {c.part.name for c in changed})


def _layout(plant: Plant, machines: Collection[str]) -> object:
    """The stores, but for machines that only come or go."""
    return [
        (name, store.transfer, [m for m in store.machines if m in machines or m not in assets])
        for assets in [plant.register.assets]
        for name, store in plant.stores.items()
    ]


def outcome(
    running: Plant, plant: Plant, machines: Sequence[Pages], stock: Sequence[Pages], reach: Reach
) -> Outcome:
    """Restore both stages, and take them from the running plant to this one as workers would."""
    versions: dict[int, Plant] = {}

    def plant_at(number: int) -> Plant:
        return versions.get(number, running)

    updates = [Update(running, number, len(machines), plant_at) for number in range(len(machines))]
    plans = [Plan(running, number, plant_at, len(stock)) for number in range(len(stock))]
    stages: list[Update | Plan] = [*updates, *plans]
    for stage, pages in zip(stages, [*machines, *stock], strict=True):
        stage.restore(pages)
    sizes = [sum(len(stage.keys()) for stage in own) for own in (updates, plans)]
    version = max(stage.version for stage in stages) + 1
    versions[version], switch = plant, encode(Switch(f"{version}:preview"))
    out = Outputs()
    for update in updates:
        update.narrow(lambda state: state.retired or state.component.key in reach.components)
        out.absorb(update.process([switch]))
    reviews = Outputs()
    for number, plan in enumerate(plans):
        plan.narrow(lambda state: state.stock.part.name in reach.parts)
        plan.process([switch, *(frame for to, frame in out.risks if to == number)])
        reviews.absorb(plan.review_now())
    return Outcome(
        {(h.machine, h.component): h for update in updates for h in update.health()},
        {d.part + (f" in {d.store}" if d.store else ""): d for d in reviews.demand},
        *sizes,
    )


def component_changes(before: Outcome, after: Outcome) -> Iterator[str]:
    """A line for each component that comes, goes or changes notably; changed advice first."""
    lines = []
    for key in sorted(before.health.keys() | after.health.keys()):
        old, new = before.health.get(key), after.health.get(key)
        name = "/".join(key)
        if old is None or new is None:
            lines.append((1, f"{name}: {'watched from now on' if new else 'no longer watched'}"))
            continue
        said = [
            f"{field} {was} → {now}"
            for field in ("part", "stage", "action")
            if (was := getattr(old, field)) != (now := getattr(new, field))
        ]
        rank = 0 if said else 2
        if _far_apart(old.life_p50_s, new.life_p50_s):
            said.append(f"life {say_duration(old.life_p50_s)} → {say_duration(new.life_p50_s)}")
        if said:
            lines.append((rank, f"{name}: {', '.join(said)}"))
    return (line for _, line in sorted(lines, key=lambda pair: pair[0]))


def stock_changes(before: Outcome, after: Outcome) -> Iterator[str]:
    """A line for each part whose level or order changes."""
    for part in sorted(before.demand.keys() | after.demand.keys()):
        levels = [
            o.demand[part].base_stock if part in o.demand else "none" for o in (before, after)
        ]
        orders = [o.demand[part].advised if part in o.demand else 0 for o in (before, after)]
        if levels[0] != levels[1] or orders[0] != orders[1]:
            yield (
                f"{part}: stock level {levels[0]} → {levels[1]}; "
                f"a review now would order {orders[1]}, not {orders[0]}"
                if orders[0] != orders[1]
                else f"{part}: stock level {levels[0]} → {levels[1]}; no change in orders"
            )


def _far_apart(old_s: float | None, new_s: float | None) -> bool:
    if old_s is None or new_s is None:
        return old_s != new_s
    return max(old_s, new_s) > _NOTABLE * min(old_s, new_s)
