"""Which machines a condition of the plant file takes, and how its tables lie over one another."""

import unicodedata
from collections.abc import Callable
from functools import cache

import msgspec

from ...schemas.config.plant import matcher
from ...schemas.config.register import Asset
from ...schemas.config.register_tables import Names, Where
from ...schemas.config.tables import Table

Condition = Callable[[str, Asset, str], bool]  # of a machine's name, itself, and a part


def folded(name: str) -> str:
    """What a name's spellings have in common. A spreadsheet drops a number's leading zeros."""
    name = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
    return str(int(name)) if name.isdecimal() else name


def among(names: Names) -> Callable[[str], bool]:
    """Whether a cell of a list is one of these, however it is spelled."""
    matches = matcher([folded(str(n)) for n in (names if isinstance(names, tuple) else [names])])
    return cache(lambda cell: matches(folded(cell)) or matches(cell))


def condition(where: Where) -> Condition:
    """A function that tells whether a position on a machine meets all that is given."""
    given = msgspec.structs.asdict(where).items()
    tests = {key: among(names) for key, names in given if names is not None}

    def holds(machine: str, asset: Asset, part: str) -> bool:
        own = {"machine": machine, "part": part}
        return all(test(own[k] if k in own else getattr(asset, k)) for k, test in tests.items())

    return holds


def layered(*tables: Table) -> Table:
    """Later tables override earlier ones, and their `costs` do so key by key."""
    merged: Table = {}
    for table in tables:
        costs = merged.get("costs"), table.get("costs")
        merged |= table
        if isinstance(costs[0], dict) and isinstance(costs[1], dict):
            merged["costs"] = costs[0] | costs[1]
    return merged
