"""The `[parts.*]` and `[components.*]` tables of the plant file, checked and built."""

from collections.abc import Iterable
from typing import Any, TypeVar

from ..errors import InputError
from ..limits import MAX_NAME_LENGTH
from .component import Component, SwapCosts, split_by
from .part import Part, StockCosts
from .strict import convert, nearest

T = TypeVar("T", Part, Component)
Table = dict[str, Any]

PART_KEYS = tuple(key for key in Part.__struct_encode_fields__ if key != "name")
COMPONENT_KEYS = tuple(
    key
    for key in Component.__struct_encode_fields__
    if key not in ("name", "inline", "shutdowns", "variant", "assembly")
)
INLINE_KEYS = tuple(key for key in COMPONENT_KEYS if key not in ("part", "costs"))


def components_from(
    part_tables: dict[str, Table], component_tables: dict[str, Table], source: str
) -> tuple[dict[str, Component], dict[str, Part]]:
    """The components and all parts. The tables' models are already loaded."""
    parts, components = {}, {}
    for name, table in part_tables.items():
        place = f"parts.{name}"
        stock, own = split_inline(table, source, place)
        parts[name] = part = _build(Part, name, stock, source, place)
        if "model" in own:
            components[name] = _component(name, {**own, "inline": True}, part, source, place)
        elif own and any(str(other.get("part")) == name for other in component_tables.values()):
            key = next(iter(own))
            key += f".{next(iter(own[key]))}" if key == "costs" else ""
            raise InputError(
                f"{source}: {place}.{key}: belongs to a component; move it to [components.NAME]"
            )
        elif own:
            raise InputError(
                f"{source}: {place}: add the missing key `model`, or a [components.NAME] "
                f'table with part = "{name}"'
            )
    for name, table in component_tables.items():
        place = f"components.{name}"
        if name in components:
            raise InputError(
                f"{source}: {place}: parts.{name} has a model, and so is a component of that name "
                "already; rename one of them"
            )
        components[name] = component_from(name, table, parts, source, place)
    return components, parts


def component_from(
    name: str, table: Table, parts: dict[str, Part], source: str, place: str
) -> Component:
    """One `[components.NAME]` table."""
    if "/" in name or not name.isprintable():
        raise InputError(f"{source}: {place}: a name has no '/' and no control characters")
    return _component(name, table, _part_of(table, parts, source, place), source, place)


def split_inline(table: Table, source: str, place: str) -> tuple[Table, Table]:
    """A `[parts.NAME]` table as the keys of the stock, and those of its inline component."""
    # The name of the table has always overridden a `name` in it.
    check_keys(table, (*PART_KEYS, *INLINE_KEYS, "name"), source, place)
    own, stock = split_by(table, INLINE_KEYS)
    if isinstance(costs := stock.get("costs"), dict):
        swap_keys = SwapCosts.__struct_fields__
        check_keys(costs, (*StockCosts.__struct_fields__, *swap_keys), source, f"{place}.costs")
        swap, stock["costs"] = split_by(costs, swap_keys)
        own |= {"costs": swap} if swap else {}
    return stock, own


def check_keys(table: Table, valid: Iterable[str], source: str, place: str) -> None:
    """Refuse a key that is not among the valid ones."""
    for key in table:
        if key not in valid:
            raise InputError(f"{source}: {place}: unknown key {key!r}; {nearest(key, valid)}")


def _part_of(table: Table, parts: dict[str, Part], source: str, place: str) -> Part:
    """The part that a `[components.NAME]` table names."""
    costs = table["costs"] if isinstance(table.get("costs"), dict) else {}
    stock_keys = [key for key in table if key in PART_KEYS and key != "costs"]
    stock_keys += [f"costs.{key}" for key in costs if key in StockCosts.__struct_fields__]
    if stock_keys:
        cure = f"move it to [parts.{table.get('part', 'NAME')}]"
        raise InputError(f"{source}: {place}.{stock_keys[0]}: belongs to the stock; {cure}")
    check_keys(table, COMPONENT_KEYS, source, place)
    if "part" not in table:
        raise InputError(f"{source}: {place}: add the missing key `part`; {nearest('', parts)}")
    if (name := str(table["part"])) not in parts:  # part numbers are often typed without quotes
        raise InputError(f"{source}: {place}.part: there is no {name!r}; {nearest(name, parts)}")
    return parts[name]


def _component(name: str, table: Table, part: Part, source: str, place: str) -> Component:
    component = _build(Component, name, {**table, "part": part}, source, place)
    if component.valid_range and component.valid_range[0] >= component.valid_range[1]:
        raise InputError(f"{source}: {place}.valid_range: write the lower limit first")
    for feature in component.features:
        if feature not in (known := component.model.features):
            raise InputError(
                f"{source}: {place}.features: the model has no feature {feature!r}, and its name "
                f"goes on the left; {nearest(feature, known)}"
            )
    return component


def _build(kind: type[T], name: str, table: Table, source: str, place: str) -> T:
    if not 0 < len(name) <= MAX_NAME_LENGTH:
        raise InputError(f"{source}: {place}: a name has 1 to {MAX_NAME_LENGTH} characters")
    return convert({**table, "name": name}, kind, source, place)
