"""The machines and what is fitted to them, from the asset list and the bill of materials.

A row of the bill of materials that names a class in place of a machine holds for each machine of
that class. The lists may differ from each other in case and in leading zeros.
"""

from collections.abc import Collection, Mapping

from ...schemas.codecs.documents.names import Spellings
from ...schemas.config.register import Asset, Fitted
from ...schemas.limits import MAX_NAME_LENGTH
from ..files.lists.reader import Listed, Row
from ..files.notes import quote
from ..files.points.names import point_key
from .lists import Tables
from .selection import folded

_MOST_SPARES = 1000  # in one replacement


def assets_of(
    tables: Tables,
    positions: Mapping[str, str],
    monitored: Collection[str],
    parts: Collection[str],
    warnings: list[str],
) -> dict[str, Asset]:
    """`positions` gives the plant file's name for each of its own. `warnings` gains odd rows."""
    listed = tables.get("assets")
    assets = _listed(listed, warnings) if listed else {}
    if not (bom := tables.get("bom")):
        return assets
    classes: dict[str, list[str]] = {}
    for name, asset in assets.items():
        classes.setdefault(asset.kind, []).append(name)
    machines, spares = Spellings(assets, folded), Spellings(parts, folded)
    own = {point_key(given): name for given, name in positions.items()}
    of_class: dict[str, dict[str, Fitted]] = {}
    lines: dict[tuple[str, str], int] = {}
    for row in bom.rows:
        given, part, where = row.cells["machine"], row.cells["part"], bom.table.place(row.line)
        if not listed:
            machine = _named(bom, row, "machine")
            fitted = assets.setdefault(machine, Asset(fitted={})).fitted
        elif machine := machines.get(given) or "":
            fitted = assets[machine].fitted
        elif given in classes:
            machine, fitted = given, of_class.setdefault(given, {})
        else:
            warnings.append(f"{where}: {quote(given)} is not in the asset list; left out")
            continue
        if "stock" in tables and not spares.get(part):
            warnings.append(
                f"{where}: {quote(part)} is not in the stock list, so it starts with "
                "no stock and the default settings"
            )
        new = Fitted(spares.get(part) or _named(bom, row, "part"), _quantity(bom, row, warnings))
        position = row.cells.get("position", new.part)
        position = own.get(point_key(position), position)
        first = lines.setdefault((machine, position), row.line)
        if fitted.setdefault(position, new) != new:
            twice = f"{quote(position)} of {quote(machine)} has other spares in line {first}"
            if position in monitored:
                cure = "a component takes one part, so give one of the rows another position"
                raise bom.table.error(f"{twice}; {cure}", row.line)
            warnings.append(f"{where}: {twice}, which its work orders take")
            fitted.setdefault(f"{position} ({new.part})", new)
    for kind, fitted in of_class.items():
        for machine in classes[kind]:
            assets[machine].fitted.update(fitted | assets[machine].fitted)
    if listed:
        for row in listed.rows:
            if not assets[machine := row.cells["machine"]].fitted:
                where = listed.table.place(row.line)
                warnings.append(f"{where}: {quote(machine)} is not in the bill of materials")
    return assets


def _listed(listed: Listed, warnings: list[str]) -> dict[str, Asset]:
    assets: dict[str, Asset] = {}
    lines: dict[str, int] = {}
    for row in listed.rows:
        name, cells = _named(listed, row, "machine"), row.cells
        given = {key: cells.get(key, "") for key in ("site", "area", "description", "criticality")}
        asset = Asset(**given, kind=cells.get("class", ""), fitted={})
        if (first := lines.setdefault(name, row.line)) == row.line:
            assets[name] = asset
        elif assets[name] == asset:
            warnings.append(f"{listed.table.place(row.line)}: repeats line {first}")
        else:
            cure = 'if sites number their machines apart, join the two as "Site+Number"'
            text = f"{quote(name)} is in line {first} too, with other values; {cure}"
            raise listed.table.error(text, row.line)
    return assets


def _named(listed: Listed, row: Row, role: str) -> str:
    name: str = row.cells[role]
    if len(name) > MAX_NAME_LENGTH:
        raise listed.table.error(f"a name has at most {MAX_NAME_LENGTH} characters", row.line)
    return name


def _quantity(bom: Listed, row: Row, warnings: list[str]) -> int:
    given = row.cells.get("quantity", 1)
    quantity = min(max(round(given), 1), _MOST_SPARES)
    if quantity != given:
        warnings.append(
            f"{bom.table.place(row.line)}: the quantity {given:g} is taken as {quantity}"
        )
    return int(quantity)
