"""Reads the asset list, the bill of materials and the stock list."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ...schemas.config.sources.file import FileSource
from ...schemas.config.strict import convert
from ...schemas.errors import InputError
from ..files.lists.columns import Column
from ..files.lists.reader import Listed, read_list
from ..files.lists.stock import PART, STOCK
from ..files.options import ReadOptions
from ..files.parsing.headers import NUMBERED, spellings

LISTS = ("assets", "bom", "stock")  # the keys of `[register]`
_SETTINGS = ("sheet", "encoding", "decimal", "delimiter")
_MACHINE = Column(
    "name",
    " ".join(
        (
            *spellings("machine equipment asset", f"{NUMBERED} tag code"),
            *spellings("assetnum equnr equi maschine anlage tag functionallocation floc"),
            *spellings("machinename assetname equipmentname parent name"),
        )
    ),
    needed=True,
)
ASSETS = {
    "machine": _MACHINE,
    "site": Column("name", "site siteid plant plnt maintplant maintenanceplant werk standort"),
    "area": Column("name", "area plantsection section department line location bereich"),
    "description": Column(
        "text",
        "description assetdescription equipmentdescription descriptionoftechnicalobject "
        "bezeichnung assetname equipmentname name",
    ),
    "class": Column(
        "name",
        "class assetclass equipmentclass type assettype equipmenttype machinetype objecttype "
        "category klasse typ",
    ),
    "criticality": Column(
        "name", "criticality crit abcindicator abcindic abc abckennz kritikalität priority"
    ),
}
BOM = {
    "machine": Column("name", f"{_MACHINE.headers} class type", needed=True),
    "position": Column("name", "position point measuringpoint component einbauort sortstring"),
    "part": PART._replace(headers=f"{PART.headers} component komponente"),
    "quantity": Column("number", "quantity qty componentquantity qtyper menge anzahl"),
}
_WANTED = {"assets": ASSETS, "bom": BOM, "stock": STOCK}

Tables = Mapping[str, Listed]  # the lists that a plant has, by their keys in `[register]`


def positions_of(tables: Tables) -> list[str]:
    """Those that the bill of materials names."""
    rows = tables["bom"].rows if "bom" in tables else []
    return list(dict.fromkeys(row.cells["position"] for row in rows if "position" in row.cells))


def read_tables(paths: Mapping[str, Path], options: Mapping[str, ReadOptions]) -> Tables:
    """Both are by the keys of `[register]`."""
    tables = {name: read_list(path, _WANTED[name], options[name]) for name, path in paths.items()}
    for listed in tables.values():
        if not listed.rows:
            raise listed.table.error("has no rows")
    return tables


def read_stated(paths: Mapping[str, Path], entries: Sequence[str]) -> Tables:
    """With what `--map` states, in entries such as "bom.part=Material" and "stock.sheet=North"."""
    options = {name: _stated(name, entries) for name in LISTS}
    try:
        return read_tables(paths, options)
    except InputError as error:
        if not any(sign in str(error) for sign in ("; state ", "no header row")):
            raise
        raise InputError(f"{error}. State a header as in --map bom.part=HEADER") from None


def _stated(name: str, entries: Iterable[str]) -> ReadOptions:
    keys: dict[str, Any] = {"holds": name, "fields": {}}
    for entry in entries:
        left, equals, value = entry.partition("=")
        own, _, key = left.strip().partition(".")
        if not (equals and key and own in LISTS):
            cure = f"write it as bom.part=HEADER, for one of {', '.join(LISTS)}"
            raise InputError(f"--map: {entry!r} is not understood; {cure}")
        if own == name and key == "fill_down":
            keys.setdefault(key, []).append(value)
        elif own == name:
            (keys if key in _SETTINGS else keys["fields"])[key] = value
    stated = convert(keys, FileSource, "--map", name)
    return ReadOptions(sources={"": stated}, holds=stated.holds, takes_flags=False)


def options_for(name: str, sources: Mapping[str, FileSource], plant: Path) -> ReadOptions:
    """The plant file's one mapping of such a list, whatever the list's file is called by now."""
    own = {key: source for key, source in sources.items() if source.holds == name}
    if name in own:
        own = {name: own[name]}
    if len(own) > 1:
        raise InputError(f"{plant}: several sources hold the {name}; call one sources.{name}")
    source = next(iter(own), None)
    return ReadOptions(sources=own, source=source, holds=name, takes_flags=False)  # type: ignore[arg-type]
