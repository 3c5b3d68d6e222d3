"""Each `[components.NAME]` table as the variants that its machines have."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import msgspec
from msgspec.structs import replace

from ...schemas.config.component import Component
from ...schemas.config.model import Model
from ...schemas.config.part import Part
from ...schemas.config.plant import matcher
from ...schemas.config.register import Asset, Fitted
from ...schemas.config.register_tables import Criticality, Where
from ...schemas.config.strict import convert
from ...schemas.config.tables import Table, component_from
from ...schemas.errors import InputError
from ..files.notes import some
from .selection import Condition, condition, layered


class Position:
    """One component's table, and its `variants`, which override it on some machines."""

    def __init__(self, name: str, table: Table, path: Path, load: Callable[[Path], Model]) -> None:
        self.name, self._source, self._place = name, str(path), f"components.{name}"
        self.whole: tuple[str, Condition, str | None] | None = None  # an assembly, where, its part
        self._table = dict(table)
        rules = self._table.pop("variants", [])
        self._rules = convert(rules, list[Table], self._source, f"{self._place}.variants")
        self._conditions = []
        for number, rule in enumerate(self._rules):
            place = f"{self._place}.variants[{number}]"
            if "where" not in rule or "machines" in rule:
                cure = 'say which machines it is for, as in where = { class = "fan" }'
                raise InputError(f"{path}: {place}: {cure}")
            where = convert(rule.pop("where"), Where, self._source, f"{place}.where")
            self._conditions.append(condition(where))
        for own in (self._table, *self._rules):
            if isinstance(own.get("model"), str):
                own["model"] = load(path.parent / own["model"])
        patterns = self._table.pop("machines", ["*"])
        self._lists = matcher(convert(patterns, list[str], str(path), f"{self._place}.machines"))

    def variants(
        self,
        assets: Mapping[str, Asset],
        levels: Mapping[str, Criticality],
        parts: dict[str, Part],
        warnings: list[str],
    ) -> Iterator[Component]:
        """`levels` is by the asset list's own words."""
        groups: dict[tuple[Fitted, str, str, tuple[int, ...]], list[str]] = {}
        costs = {word: _swap_costs(level) for word, level in levels.items()}
        for machine in sorted(filter(self._lists, assets)):
            asset = assets[machine]
            listed = asset.fitted.get(self.name)
            given = (machine, asset, listed.part if listed else "")
            met = tuple(n for n, holds in enumerate(self._conditions) if holds(*given))
            if found := self._spares(listed, met, *given):
                level = asset.criticality if costs.get(asset.criticality) else ""
                groups.setdefault((*found, level, met), []).append(machine)
        if not groups:
            positions = sorted({position for own in assets.values() for position in own.fitted})
            raise InputError(
                f"{self._source}: {self._place}: none of its machines has this position in the "
                f"bill of materials, which has {some(positions, 12) or 'none'}; give it a `part`, "
                f'or add positions = {{ "THAT NAME" = "{self.name}" }} to [register]'
            )
        for number in set(range(len(self._rules))).difference(*(key[3] for key in groups)):
            warnings.append(f"{self._place}.variants[{number}].where: no machine meets it")
        for (fitted, assembly, level, met), machines in sorted(groups.items()):
            table = layered(
                self._table,
                {"costs": costs[level]} if level else {},
                *(self._rules[number] for number in met),
                fitted._asdict(),
            )
            place = f"{self._place} with variants{list(met)}" if met else self._place
            component = component_from(self.name, table, parts, self._source, place)
            marks = (
                f"{fitted.quantity} of them" * (fitted.quantity != 1),
                level and f"criticality {level}",
                assembly and f"as {assembly}",
                *(f"variants[{number}]" for number in met),
            )
            variant = ", ".join(filter(None, (fitted.part, *marks)))
            yield replace(component, machines=tuple(machines), variant=variant, assembly=assembly)

    def _spares(
        self, listed: Fitted | None, met: tuple[int, ...], machine: str, asset: Asset, part: str
    ) -> tuple[Fitted, str] | None:
        """What one replacement takes, and the assembly if that is what is swapped."""
        table = layered(
            self._table, listed._asdict() if listed else {}, *(self._rules[n] for n in met)
        )
        if "part" not in table:
            return None
        if self.whole and self.whole[1](machine, asset, part):
            assembly, _, stated = self.whole
            if whole := asset.fitted.get(assembly, stated and Fitted(stated)):
                return whole, assembly
        quantity = convert(table.get("quantity", 1), int, self._source, f"{self._place}.quantity")
        return Fitted(str(table["part"]), quantity), ""


def _swap_costs(level: Criticality) -> Table:
    costs: Table = msgspec.to_builtins(level.costs)
    return {key: cost for key, cost in costs.items() if key != "shortage_per_day"}
