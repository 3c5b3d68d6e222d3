"""A plant file that refers to lists, with what they say worked in."""

from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from ...schemas.codecs.documents.names import Spellings
from ...schemas.config.component import Component
from ...schemas.config.part import Part
from ...schemas.config.plant import Plant, matcher, plant_from
from ...schemas.config.register import Asset, Item, PlantRegister
from ...schemas.config.register_tables import Criticality, Lists, Where
from ...schemas.config.sources.file import file_sources
from ...schemas.config.stored import load_shared
from ...schemas.config.strict import convert
from ...schemas.config.tables import Table, components_from
from ...schemas.errors import InputError
from ..files.lists.reader import Listed
from ..files.notes import quote, some
from .lists import LISTS, Tables, options_for, read_tables
from .machines import assets_of
from .selection import condition, folded, layered
from .stock import Stores, differing, listed_parts
from .variants import Position

_EVERY_PART = "*"


class Loaded(NamedTuple):
    """A plant, a line for each row or key that refers to nothing, and remarks on its lists."""

    plant: Plant
    warnings: list[str]
    remarks: list[str]


class _Outline(msgspec.Struct):
    register: Lists
    criticality: dict[str, Criticality] = {}
    parts: dict[str, Table] = {}
    components: dict[str, Table] = {}
    assemblies: dict[str, Table] = {}
    stores: dict[str, Table] = {}
    sources: dict[str, Table] = {}


def load_with_lists(file: Table, path: Path) -> Loaded:
    """`file` is the text of the plant file at `path`, parsed."""
    source, warnings = str(path), list[str]()
    own = {key: value for key, value in file.items() if key in _Outline.__struct_fields__}
    outline = convert(own, _Outline, source)
    tables, stores = _tables(outline, path), Stores(outline.stores, source)
    listed, items = dict[str, Table](), dict[str, Item]()
    if stock := tables.get("stock"):
        listed, items = listed_parts(stock, stores.of_warehouses(stock, warnings), warnings)
    named = [name for name in outline.parts if name in listed or not _is_pattern(name)]
    positions = {name: name for name in (*outline.components, *outline.assemblies)}
    positions |= outline.register.positions
    assets = assets_of(tables, positions, outline.components, [*listed, *named], warnings)
    levels = _levels(outline.criticality, assets, warnings)
    parts = _parts(outline.parts, listed, named, _by_criticality(assets, levels), source, warnings)

    load = cache(load_shared)
    watched = [Position(n, t, path, load) for n, t in outline.components.items()] if assets else []
    assemblies = _assemblies(outline.assemblies, watched, assets, source, warnings)

    def variants(parts: dict[str, Part]) -> Iterator[Component]:
        for position in watched:
            yield from position.variants(assets, levels, parts, warnings)

    plain = {key: value for key, value in file.items() if key not in ("register", "criticality")}
    plain |= {"parts": parts, "stores": stores.tables(assets, warnings), "assemblies": assemblies}
    plain["components"] = {} if assets else outline.components
    plant = plant_from(plain, path, variants, PlantRegister(assets=assets, items=items))
    return Loaded(plant, warnings, list(_remarks(stock, plant)))


def _tables(outline: _Outline, path: Path) -> Tables:
    given = {key: getattr(outline.register, key) for key in LISTS}
    paths = {key: path.parent / name for key, name in given.items() if name}
    if not paths:
        raise InputError(f"{path}: register: names no list; give `assets`, `bom` or `stock`")
    sources = file_sources(outline.sources, str(path))
    return read_tables(paths, {key: options_for(key, sources, path) for key in paths})


def _is_pattern(name: str) -> bool:
    return not set(name).isdisjoint("*?[")


def _levels(
    stated: Mapping[str, Criticality], assets: Mapping[str, Asset], warnings: list[str]
) -> dict[str, Criticality]:
    """The `[criticality.*]` tables, by the asset list's spelling."""
    names, machines = Spellings(stated, folded), dict[str, list[str]]()
    for machine, asset in assets.items():
        machines.setdefault(asset.criticality, []).append(machine)
    found = {word: name for word in machines if (name := names.get(word))}
    warnings += [f"criticality.{n}: no machine has it" for n in stated if n not in found.values()]
    for word in (word for word in machines if stated and word not in found):
        lack = f"there is no table for {quote(word)}, of" if word else "none is given for"
        warnings.append(f"criticality: {lack} {some(machines[word])}")
    return {word: stated[name] for word, name in found.items()}


def _by_criticality(
    assets: Mapping[str, Asset], levels: Mapping[str, Criticality]
) -> dict[str, Table]:
    """For each part of the bill of materials, the highest figures among its machines."""
    words: dict[str, set[str]] = {}
    for asset in assets.values():
        for fitted in asset.fitted.values():
            words.setdefault(fitted.part, set()).add(asset.criticality)
    tables: dict[str, Table] = {}
    for part, own in words.items():
        found, table = [levels[word] for word in own if word in levels], tables.setdefault(part, {})
        if service := [level.service_level for level in found if level.service_level]:
            table["service_level"] = max(service)
        if shortage := [cost for level in found if (cost := level.costs.shortage_per_day)]:
            table["costs"] = {"shortage_per_day": max(shortage)}
    return tables


def _parts(
    stated: Mapping[str, Table],
    listed: Mapping[str, Table],
    named: list[str],
    critical: Mapping[str, Table],
    source: str,
    warnings: list[str],
) -> dict[str, Table]:
    """Each overrides the one before: "*", the lists, other patterns in their order, the name."""
    patterns = {name: table for name, table in stated.items() if name not in named}
    for name in (name for name, table in patterns.items() if "model" in table):
        raise InputError(f"{source}: parts.{name}.model: move it to [components.NAME]")
    components_from(patterns, {}, source)  # so that a mistake is named where it was made
    defaults = patterns.pop(_EVERY_PART, {})
    tests, unused = {name: matcher([name]) for name in patterns}, dict.fromkeys(patterns)
    parts = {}
    for name in dict.fromkeys([*named, *listed, *critical]):
        matching = [pattern for pattern, test in tests.items() if test(name)]
        for pattern in matching:
            unused.pop(pattern, None)
        lists = (listed.get(name, {}), critical.get(name, {}))
        parts[name] = layered(defaults, *lists, *map(patterns.__getitem__, matching))
    for name in named:
        parts[name] = layered(parts[name], stated[name])
    warnings += [f'parts."{pattern}": no part has such a name' for pattern in unused]
    known = {*listed, *critical}
    warnings += [f"parts.{name}: is in no list" for name in named if listed and name not in known]
    return parts


def _assemblies(
    stated: Mapping[str, Table],
    watched: list[Position],
    assets: Mapping[str, Asset],
    source: str,
    warnings: list[str],
) -> dict[str, Table]:
    """Tell the components where their assembly is swapped for them, and give the other keys."""
    tables = {name: dict(table) for name, table in stated.items()}
    for name, table in tables.items():
        swap: Any = table.pop("swap", False)
        if "part" not in table and not any(name in asset.fitted for asset in assets.values()):
            warnings.append(f"assemblies.{name}: is no position of the bill of materials")
        if swap is not False:
            where = convert({} if swap is True else swap, Where, source, f"assemblies.{name}.swap")
            inside, part = table.get("components"), table.get("part")
            for position in watched:
                if isinstance(inside, list) and position.name in inside:
                    position.whole = (name, condition(where), part and str(part))
    return tables


def _remarks(stock: Listed | None, plant: Plant) -> Iterator[str]:
    assets, parts = plant.register.assets, plant.parts
    places = sum(len(component.listed) for component in plant.components.values())
    yield (
        f"register: {len(assets):,} machines with {places:,} components; {len(parts):,} parts, "
        f"of which {len(plant.other_parts):,} are planned from their issues alone"
    )
    if stock and (unlike := differing(stock)):
        yield (
            f"{stock.table.name}: the rows of {some(unlike)} differ in price or lead "
            "time; a part has the mean price and the longest lead time"
        )
