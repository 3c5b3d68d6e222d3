"""A stock system's names for parts, warehouses and machines, as the plant spells them."""

import re
from collections.abc import Callable, Iterable

from ...config.plant import Plant
from ...config.sources.documents import IGNORE, Words
from ...config.strict import nearest
from ...errors import Refusal
from ...records.events import ALL_COMPONENTS
from .document import PassedOver, plain_number, stated_for


class PlantNames:
    """Case and leading zeros do not matter, unless they tell two of the plant's names apart."""

    def __init__(self, plant: Plant) -> None:
        self.stores = tuple(plant.stores)
        self._plant, self._components = plant, plant.component_finder()
        listed = (name for c in plant.components.values() for name in c.machines)
        machines = {*plant.register.assets, *(n for n in listed if set(n).isdisjoint("*?["))}
        self._parts, self._stores, self._machines = (
            Spellings(names, _folded) for names in (plant.parts, self.stores, machines)
        )

    def part(self, name: str) -> str:
        """Raises `PassedOver`."""
        if own := self._parts.get(name):
            return own
        raise PassedOver("the plant has no such part", name)

    def store(self, warehouse: str | None, words: Words) -> str | None:
        """None in a plant without stores, or if none is named. Raises `PassedOver` or `Refusal`."""
        name = stated_for(warehouse or "", words.warehouses) or warehouse
        if name == IGNORE:
            raise PassedOver("the mapping ignores the warehouse", warehouse or "")
        if not (self.stores and name):
            return None
        if own := self._stores.get(name):
            return own
        cure = f'give `warehouses` its store, or "ignore"; {nearest(name, self.stores)}'
        raise Refusal("bad_value", f"the warehouse {name!r:.80} is no store of the plant: {cure}")

    def machine(self, name: str) -> str:
        """One that the plant does not list stays as it is."""
        return self._machines.get(name) or name

    def position(self, machine: str, name: str | None) -> str | None:
        """The component of a machine that work was done on. Raises `PassedOver` or `Refusal`."""
        components, fitted = self._components(machine), self._plant.register.asset(machine).fitted
        if not (components or fitted):
            raise PassedOver("the plant does not watch the machine", machine)
        own = [component.name for component in components]
        if name == ALL_COMPONENTS:
            return name
        if name is None:
            if len(own) != 1:
                detail = f"{machine!r:.80} has the positions {', '.join(own or fitted)}; say which"
                raise Refusal("missing_field", detail)
            return None if components[0].inline else own[0]
        known = (
            *own,
            *fitted,
            *(a for a in self._plant.assemblies if self._plant.fitted(machine, a)),
        )
        if found := next((one for one in known if _letters(one) == _letters(name)), None):
            return found
        raise PassedOver("the plant does not watch the position", name)

    def is_watched(self, machine: str, position: str | None) -> bool:
        """False for a position that only the bill of materials knows."""
        own = (component.name for component in self._components(machine))
        return position in (None, ALL_COMPONENTS, *own, *self._plant.assemblies)


class Spellings:
    """Finds a name that another system spells otherwise. `fold` gives what both share."""

    def __init__(self, names: Iterable[str], fold: Callable[[str], str]) -> None:
        self._names, self._fold = set(names), fold
        self._alike: dict[str, str | None] = {}
        for name in self._names:
            self._alike[fold(name)] = None if fold(name) in self._alike else name

    def get(self, name: str) -> str | None:
        """None if it is none of them, or could be several."""
        return name if name in self._names else self._alike.get(self._fold(name))


def _folded(name: str) -> str:
    return plain_number(name.casefold())


def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())
