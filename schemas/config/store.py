"""One `[stores.NAME]` table of the plant file: a stockroom, and the machines that draw on it."""

from collections.abc import Iterable, Mapping
from typing import Any

import msgspec
from msgspec import field

from ..errors import InputError
from ..limits import MAX_NAME_LENGTH, NonNegative
from .part import Part
from .strict import convert, nearest


class Transfer(msgspec.Struct, frozen=True, kw_only=True):
    """Moving spares from a store to any other."""

    lead_time_s: NonNegative = field(name="lead_time", default=0.0)
    cost: NonNegative = 0.0  # of one move, however many spares it takes


class Store(msgspec.Struct, frozen=True, kw_only=True):
    """A machine draws on the first store that lists it; if none does, on the first store."""

    machines: tuple[str, ...] = ()
    transfer: Transfer | None = None  # without it, no move from here is advised


def stores_from(tables: Mapping[str, dict[str, Any]], source: str) -> dict[str, Store]:
    """Check the `[stores.*]` tables."""
    stores = {}
    for name, table in tables.items():
        place, fits = f"stores.{name}", 0 < len(name) <= MAX_NAME_LENGTH and name.isprintable()
        if not fits or not set(name).isdisjoint("@#"):
            raise InputError(
                f"{source}: {place}: a name has 1 to {MAX_NAME_LENGTH} characters, "
                "with no '@', '#' or control characters"
            )
        stores[name] = convert(table, Store, source, place)
    return stores


def check_stores(parts: Iterable[Part], stores: Mapping[str, Store], source: str) -> None:
    """Refuse stock in a store that there is not, or one that does not say whose it is."""
    for part in parts:
        at = f"{source}: parts.{part.name}"
        for key, given in (("on_hand", part.on_hand), ("min", part.min), ("max", part.max)):
            for name in sorted(given.keys() - stores.keys()) if isinstance(given, dict) else ():
                cure = nearest(name, stores) if stores else f"add a table [stores.{name}]"
                raise InputError(f"{at}.{key}: there is no store {name!r}; {cure}")
        if isinstance(part.on_hand, int) and part.on_hand and len(stores) > 1:
            cure = f'write on_hand = {{ "{next(iter(stores))}" = {part.on_hand} }}'
            raise InputError(f"{at}.on_hand: the plant has several stores; {cure}")
