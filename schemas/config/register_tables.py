"""The tables and keys of the plant file that refer to its lists, and say what follows from them."""

from typing import Annotated

import msgspec

from ..limits import NonNegative

Names = str | int | tuple[str | int, ...]  # one or several, each a name or a pattern


class Lists(msgspec.Struct, frozen=True, kw_only=True):
    """The `[register]` table. The files are relative to the plant file."""

    assets: str | None = None
    bom: str | None = None
    stock: str | None = None
    positions: dict[str, str] = {}  # the bill of materials' name to the component's


class CriticalCosts(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """The first is of the machine's parts, and the others of its components."""

    shortage_per_day: NonNegative | None = None
    planned: NonNegative | None = None
    failure: NonNegative | None = None
    shutdown: NonNegative | None = None


class Criticality(msgspec.Struct, frozen=True, kw_only=True):
    """One `[criticality.NAME]` table. A part gets the highest figures among its machines'."""

    service_level: Annotated[float, msgspec.Meta(gt=0, lt=1)] | None = None
    costs: CriticalCosts = CriticalCosts()


class Where(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """The machines that meet all these conditions."""

    machine: Names | None = None
    site: Names | None = None
    area: Names | None = None
    kind: Names | None = msgspec.field(name="class", default=None)
    criticality: Names | None = None
    part: Names | None = None  # that the bill of materials puts in this position


class StoreReach(msgspec.Struct, frozen=True, kw_only=True):
    """Further keys of a `[stores.NAME]` table. Both default to the store's own name."""

    sites: Names | None = None  # of the asset list
    warehouses: Names | None = None  # of the stock list
