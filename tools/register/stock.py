"""The `[parts.*]` and `[stores.*]` tables that the stock list and the asset list come to."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from ...schemas.config.component import split_by
from ...schemas.config.plant import matcher
from ...schemas.config.register import Asset, Item
from ...schemas.config.register_tables import StoreReach
from ...schemas.config.strict import convert
from ...schemas.config.tables import Table
from ...schemas.errors import InputError
from ..files.lists.reader import Listed
from ..files.lists.stock import StockLine, stock_lines
from ..files.notes import quote, some
from .selection import among, folded


class Stores:
    """Which store each warehouse and each machine belongs to."""

    def __init__(self, tables: Mapping[str, Table], source: str) -> None:
        self._source, self._tables, self._reach = source, {}, {}
        for name, table in tables.items():
            reach, self._tables[name] = split_by(table, StoreReach.__struct_fields__)
            self._reach[name] = convert(reach, StoreReach, source, f"stores.{name}")

    def of_warehouses(self, stock: Listed, warnings: list[str]) -> dict[str | None, str]:
        """The store of each that has one; in a plant without stores, "" for all."""
        lines = stock_lines(stock)
        warehouses = dict.fromkeys(line.store for line in lines)
        if len(self._tables) < 2 and not any(r.warehouses for r in self._reach.values()):
            if len(named := [name for name in warehouses if name]) > 1:
                warnings.append(
                    f"{stock.table.name}: the stock of {some(named)} is summed; to plan "
                    "each by itself, give it a [stores.NAME] table"
                )
            return dict.fromkeys(warehouses, next(iter(self._tables), ""))
        tests = {name: among(reach.warehouses or name) for name, reach in self._reach.items()}
        stores = {
            own: name for name, test in reversed(tests.items()) for own in warehouses
            if own and test(own)
        }  # fmt: skip
        if not stores:
            seen = some([name for name in warehouses if name]) or "none"
            raise InputError(
                f"{self._source}: stores: none is a warehouse of {stock.table.name}, which "
                f"names {seen}; call them so, or give each its `warehouses`"
            )
        for line in (line for line in lines if line.store not in stores):
            whose = f"no store has {quote(line.store)}" if line.store else "it names no warehouse"
            warnings.append(f"{stock.table.place(line.line)}: {whose}, so its stock is left out")
        return dict(stores.items())

    def tables(self, assets: Mapping[str, Asset], warnings: list[str]) -> dict[str, Table]:
        """The stores, each with the machines of its sites."""
        tables = {}
        for name, table in self._tables.items():
            sites, stated = self._reach[name].sites, table.get("machines", [])
            tables[name] = table
            if (sites is not None or "machines" not in table) and isinstance(stated, list):
                serves = among(name if sites is None else sites)
                own = [machine for machine, asset in assets.items() if serves(asset.site)]
                tables[name] = table | {"machines": [*stated, *own]}
        if len(tables) > 1:
            listings = [table["machines"] for table in tables.values()]
            is_served = matcher([str(m) for own in listings if isinstance(own, list) for m in own])
            if others := [machine for machine in assets if not is_served(machine)]:
                warnings.append(
                    f"stores: none has the site of {some(others)}, which therefore draw on "
                    f"{quote(next(iter(tables)))}; give each store its `sites`"
                )
        return tables


def listed_parts(
    stock: Listed, stores: Mapping[str | None, str], warnings: list[str]
) -> tuple[dict[str, Table], dict[str, Item]]:
    """What the list says of each part: its settings, and the rest."""
    lines: dict[str, list[StockLine]] = {}
    for line in stock_lines(stock):
        lines.setdefault(line.part, []).append(_whole(line, stock, warnings))
    spellings: dict[str, str] = {}
    for name, (line, *_) in lines.items():
        if (first := spellings.setdefault(folded(name), name)) != name:
            both = f"{quote(first)} and {quote(name)} are read as two parts"
            warnings.append(f"{stock.table.place(line.line)}: {both}; if not, spell them alike")
    items = {
        name: Item(
            description=next((line.description for line in own if line.description), ""),
            supplier=next((line.supplier for line in own if line.supplier), ""),
        )
        for name, own in lines.items()
    }
    tables = {name: _settings(own, stores) for name, own in lines.items()}
    return tables, {name: item for name, item in items.items() if item != Item()}


def differing(stock: Listed) -> list[str]:
    """The parts whose rows disagree on the price or the lead time."""
    terms: dict[tuple[str, int], set[float]] = {}
    for line in stock_lines(stock):
        for kind, value in enumerate((line.price, line.lead_time_s)):
            terms.setdefault((line.part, kind), set()).update([value] if value else [])
    return list(dict.fromkeys(part for (part, _), values in terms.items() if len(values) > 1))


def _settings(lines: Sequence[StockLine], stores: Mapping[str | None, str]) -> Table:
    """A price or lead time of 0 is a stock system's blank. Bins repeat their warehouse's levels."""
    table: Table = {}
    if prices := [line.price for line in lines if line.price]:
        table["costs"] = {"unit": fmean(prices)}
    if leads_s := [line.lead_time_s for line in lines if line.lead_time_s]:
        table["lead_time"] = f"{max(leads_s):.0f}s"
    for key in ("on_hand", "min", "max"):
        figures: dict[str | None, list[int]] = {}
        for line in lines:
            value = getattr(line, key)
            if line.store in stores and (value is not None or key == "on_hand"):
                figures.setdefault(line.store, []).append(int(value or 0))
        totals: dict[str, int] = {}
        for warehouse, own in figures.items():
            store = stores[warehouse]
            totals[store] = totals.get(store, 0) + (sum(own) if key == "on_hand" else max(own))
        if totals:
            table[key] = totals.get("", totals)
    return table


def _whole(line: StockLine, stock: Listed, warnings: list[str]) -> StockLine:
    """With no negative figure, and whole counts."""
    for key in ("on_hand", "min", "max", "price", "lead_time_s"):
        if (given := getattr(line, key)) is not None:
            taken: Any = max(0, given if key in ("price", "lead_time_s") else math.floor(given))
            if taken != given:
                line = line._replace(**{key: taken})
                said = "lead time" if key == "lead_time_s" else f"{key} of {given:g}"
                warnings.append(f"{stock.table.place(line.line)}: its {said} is taken as {taken}")
    return line
