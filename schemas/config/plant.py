"""The plant file: which machines have which components, and how messages name them."""

import fnmatch
import re
from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property
from pathlib import Path

import msgspec
from msgspec.structs import replace

from ..codecs.quality import Codes
from ..errors import InputError
from .assembly import Assembly, assemblies_from
from .component import Component
from .part import Part
from .register import Fitted, PlantRegister
from .shutdown import shutdown_from
from .sources.file import file_sources, zone_of
from .sources.topic import Source, source_from
from .store import Store, check_stores, stores_from
from .stored import decode_plant, digest, encode_plant, load_shared
from .strict import convert, read_toml
from .tables import Table, components_from


class Input(msgspec.Struct, frozen=True, kw_only=True):
    """The `[input]` table."""

    machine_tag: str = "machine"
    ignore_features: tuple[str, ...] = ()
    quality_codes: Codes = "auto"


class Plant(msgspec.Struct, frozen=True, kw_only=True, dict=True):
    """A plant file with its models loaded. Components of one part hold equal copies of it."""

    components: dict[str, Component]  # by `key`
    input: Input = Input()
    sources: dict[str, Source] = {}
    other_parts: dict[str, Part] = {}  # those that no component takes
    register: PlantRegister = PlantRegister()
    stores: dict[str, Store] = {}
    assemblies: dict[str, Assembly] = {}
    timezone: str = "UTC"  # in which people see and type times; no record depends on it

    @classmethod
    def of(cls, *components: Component) -> "Plant":
        """A plant with these components."""
        return cls(components={component.key: component for component in components})

    @property
    def parts(self) -> dict[str, Part]:
        """By name."""
        return {name: users[0].part for name, users in self._users.items()} | self.other_parts

    @property
    def positions(self) -> dict[str, list[Component]]:
        """The variants of each component, by its name."""
        found: dict[str, list[Component]] = {}
        for component in self.components.values():
            found.setdefault(component.name, []).append(component)
        return found

    @property
    def source_topics(self) -> tuple[str, ...]:
        """The plant's own topics, which are read beside Sparecast's inputs and never created."""
        return tuple(sorted({topic for source in self.sources.values() for topic in source.topics}))

    def users(self, part: str) -> list[Component]:
        """The components that take this part; none for a part that is known by its issues alone."""
        return list(self._users.get(part, ()))

    def component_finder(self) -> Callable[[str], list[Component]]:
        """A function that gives a machine's components, in the file's order."""
        listed: dict[str, list[Component]] = {}
        for component in self.components.values():
            for machine in component.listed:
                listed.setdefault(machine, []).append(component)
        plain, matchers = [c for c in self.components.values() if not c.variant], []
        named: dict[str, set[int]] = {}  # thousands of components may each name a few machines
        for place, component in enumerate(plain):
            for machine in component.machines:
                named.setdefault(machine, set()).add(place)
            if any(map(_is_pattern, component.machines)):
                matchers.append((place, matcher(component.machines)))

        def find(machine: str) -> list[Component]:
            places = {place for place, lists in matchers if lists(machine)}
            listing = [plain[place] for place in sorted(places.union(named.get(machine, ())))]
            inline = next((component for component in listing if component.inline), None)
            return [c for c in listing if c is inline or not c.inline] + listed.get(machine, [])

        return find

    def fitted(self, machine: str, position: str) -> Fitted | None:
        """The spares of an assembly, or of another position in the bill of materials."""
        assembly = self.assemblies.get(position)
        stated = Fitted(assembly.part) if assembly and assembly.part else None
        return self.register.asset(machine).fitted.get(position, stated)

    @property
    def encoded(self) -> bytes:
        """As the `config` topic holds it."""
        return encode_plant(self)

    @cached_property
    def fingerprint(self) -> str:
        """The digest of that."""
        return digest(self.encoded)

    @classmethod
    def decoded(cls, data: bytes) -> "Plant":
        """The plant that gave these bytes, in this release or an earlier one."""
        return msgspec.convert(decode_plant(data), cls)

    @cached_property
    def _users(self) -> dict[str, list[Component]]:
        users: dict[str, list[Component]] = {}
        for component in self.components.values():
            users.setdefault(component.part.name, []).append(component)
        return users


def matcher(entries: Sequence[str]) -> Callable[[str], bool]:
    """A function that tells whether a name is among these names and shell patterns."""
    names = frozenset(entries)
    patterns = [fnmatch.translate(entry) for entry in entries if _is_pattern(entry)]
    pattern = re.compile("|".join(patterns) or "(?!)")
    return lambda name: name in names or pattern.match(name) is not None


def _is_pattern(entry: str) -> bool:
    return not set(entry).isdisjoint("*?[")


class _Outline(msgspec.Struct):
    parts: dict[str, Table]
    components: dict[str, Table] = {}
    sources: dict[str, Table] = {}
    shutdowns: list[Table] = []
    stores: dict[str, Table] = {}
    assemblies: dict[str, Table] = {}
    timezone: str = "UTC"
    input: Input = Input()


def fingerprint(settings: object) -> str:
    """A short digest that changes whenever the settings do."""
    if isinstance(settings, Plant):
        return settings.fingerprint
    return digest(msgspec.json.encode(settings))


def load_plant(path: Path) -> Plant:
    """Read and check a plant file that refers to no lists, and the model files that it names."""
    return plant_from(read_toml(path), path)


def plant_from(
    tables: Table,
    path: Path,
    variants: Callable[[dict[str, Part]], Iterable[Component]] = lambda parts: (),
    register: PlantRegister | None = None,
) -> Plant:
    """The plant that these tables describe, with any `variants` that its register gives."""
    outline = convert(tables, _Outline, str(path))
    model_at = cache(load_shared)
    if not outline.parts:
        raise InputError(f"{path}: has no parts; add a table such as [parts.bearing]")
    try:
        zone_of(outline.timezone)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    for table in (*outline.parts.values(), *outline.components.values()):
        if isinstance(table.get("model"), str):
            table["model"] = model_at(path.parent / table["model"])
    components, parts = components_from(outline.parts, outline.components, str(path))
    components |= {component.key: component for component in variants(parts)}
    assemblies = assemblies_from(outline.assemblies, components.values(), parts, str(path))
    wholes = {(own, a.part): name for name, a in assemblies.items() for own in a.components}
    used = {component.part.name for component in components.values()}
    shutdowns = tuple(
        shutdown_from(table, str(path), f"shutdowns[{number}]")
        for number, table in enumerate(outline.shutdowns)
    )
    for key, c in components.items():
        assembly = c.assembly or wholes.get((c.name, c.part.name), "")
        components[key] = replace(c, shutdowns=shutdowns, assembly=assembly)
    of_files = file_sources(outline.sources, str(path))
    sources = {
        name: source_from(table, path.parent, str(path), f"sources.{name}")
        for name, table in outline.sources.items()
        if name not in of_files
    }
    stores = stores_from(outline.stores, str(path))
    plant = Plant(
        components=components,
        input=outline.input,
        sources=sources,
        other_parts={name: part for name, part in parts.items() if name not in used},
        register=register or PlantRegister(),
        assemblies=assemblies,
        stores=stores,
        timezone=outline.timezone,
    )
    check_stores(plant.parts.values(), stores, str(path))
    return plant
