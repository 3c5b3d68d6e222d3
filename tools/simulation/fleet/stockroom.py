"""A stockroom for the simulated plant: two stores, their lists, and the use that no sensor sees.

It has random numbers of its own, so a seed's readings are the same with it and without.
"""

import csv
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....schemas.config.model import Model, save_model
from ....schemas.times import DAY, SECOND, format_time
from ..plant.plant_file import HEADING
from .crew import FAILURE, NOTICE, PLANNED
from .history import YEAR, History
from .traits import Traits

STORES = ("north", "south")
EMERGENCY = 1000  # the premium for a spare that the shelf lacks


class Kind(NamedTuple):
    """A kind of spare, and the ranges from which each size of it is drawn."""

    sizes: int  # in a plant of 400 machines
    price: tuple[int, int]
    lead_days: tuple[int, ...]
    levels: tuple[int, int]  # the stock list's minimum and maximum


KINDS = {
    "bearing": Kind(36, (40, 430), (7, 14, 28), (1, 3)),
    "seal": Kind(10, (600, 1900), (35,), (1, 2)),
    "motor": Kind(10, (3500, 11000), (56,), (0, 1)),
}
_UNREAD = 0.2  # machines with no sensor, for each one that has them
_SEALED = 0.55  # the share of machines with a seal
_A_YEAR = {"seal": 0.2, "motor": 0.025}  # replacements of one, on average
_WORKSHOP = 0.15  # jobs a year for a size of bearing in a store, on machines that no list has


class Item(NamedTuple):
    """A part of the stock list."""

    kind: str
    price: int
    lead_days: int


class Issue(NamedTuple):
    """Spares that a job needs from a store."""

    time: int
    part: str
    store: str
    quantity: int


@dataclass(frozen=True)
class Stockroom:
    """`issues` are in time order, and leave out the monitored bearings."""

    items: dict[str, Item]
    store_of: dict[str, str]  # by machine
    fitted: dict[tuple[str, str], str]  # a machine and a position, to the part
    issues: list[Issue]

    def write(self, folder: Path, model: Model, points: Sequence[str]) -> Path:
        """Write the lists, the issues, the model and a plant file, and return the last's path."""
        plant = folder / "plant.toml"
        plant.write_text(_plant_file(model, points), encoding="utf-8")
        save_model(model, folder / "model.json")
        _write(folder / "assets.csv", "machine site", self.store_of.items())
        bom = ((*position, part) for position, part in self.fitted.items())
        _write(folder / "bom.csv", "machine position part", bom)
        stock = (
            (part, store, 0, *KINDS[item.kind].levels, item.price, item.lead_days)
            for part, item in self.items.items()
            for store in STORES
        )
        _write(folder / "stock.csv", "part store on_hand min max price lead_time", stock)
        issues = ((format_time(time), "issued", *rest) for time, *rest in self.issues)
        _write(folder / "issues.csv", "time event part store quantity", issues)
        return plant


def stockroom_for(history: History, seed: int) -> Stockroom:
    """Each size wears at a rate of its own, and the workshop takes one, two or four at a time."""
    random, read = np.random.default_rng([seed, 3]), sorted(history.rows)
    unread = [f"unread-{n + 1}" for n in range(round(_UNREAD * len(read)))]
    items, names = {}, {}
    for name, kind in KINDS.items():
        names[name] = [f"{name}-{n + 1:02}" for n in range(-(-kind.sizes * len(read) // 400))]
        for part in names[name]:
            price, days = random.integers(*kind.price), random.choice(kind.lead_days)
            items[part] = Item(name, int(price), int(days))
    pace = {part: random.gamma(4, 1 / 4) for part in items}
    first, last, issues = int(history.times[0]), int(history.times[-1]), []

    def use(part: str, store: str, a_year: float, sizes: Sequence[int] = (1,)) -> None:
        for time in random.integers(first, last, random.poisson(a_year * (last - first) / YEAR)):
            issues.append(
                Issue(int(time) // SECOND * SECOND, part, store, int(random.choice(sizes)))
            )

    store_of, fitted, faults = {}, {}, Traits.drawn(seed).faults
    for machine in read + unread:
        store_of[machine] = store = STORES[int(random.random() < 0.4)]
        for position in (*history.points, "motor", *["seal"] * (random.random() < _SEALED)):
            sizes = names[position if position in KINDS else "bearing"]
            fitted[machine, position] = part = sizes[random.integers(len(sizes))]
            if position in KINDS:
                use(part, store, _A_YEAR[position] * pace[part])
            elif machine not in history.rows:
                use(part, store, faults)
    for part in names["bearing"]:
        for store in STORES:
            use(part, store, _WORKSHOP * random.gamma(0.5, 2), (1, 1, 2, 2, 4))
    return Stockroom(items, store_of, fitted, sorted(issues))


def _plant_file(model: Model, points: Sequence[str]) -> str:
    lines = [HEADING, "", "[register]"]
    lines += [f'{name} = "{name}.csv"' for name in ("assets", "bom", "stock")]
    lines += ["", '[parts."*"]', 'review_every = "7d"', "assume_delivery = true"]
    lines += [f"costs = {{ emergency = {EMERGENCY} }}"]
    for store in STORES:
        lines += ["", f"[stores.{store}]"]
    for point in points:
        lines += ["", f"[components.{point}]", 'model = "model.json"', 'publish_every = "30d"']
        lines += [f'features = {{ {model.signal} = "{point}" }}']
        lines += [f'notice = "{NOTICE / DAY:g}d"']
        lines += [f"costs = {{ planned = {PLANNED:g}, failure = {FAILURE:g} }}"]
    return "\n".join(lines) + "\n"


def _write(path: Path, header: str, rows: Iterable[Iterable[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header.split(), *rows])
