"""The plant file: which machines hold which parts, and how messages name them."""

import fnmatch
import hashlib
import re
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import msgspec

from ..errors import InputError
from ..limits import MAX_NAME_LENGTH
from ..times import parse_duration
from .model import load_model
from .part import Part
from .strict import convert, read_settings_text


class Input(msgspec.Struct, frozen=True, kw_only=True):
    """The `[input]` table."""

    machine_tag: str = "machine"
    ignore_features: tuple[str, ...] = ()


class Plant(msgspec.Struct, frozen=True, kw_only=True):
    """A plant file with its models loaded."""

    parts: dict[str, Part]
    input: Input = Input()

    def part_finder(self) -> Callable[[str], Part | None]:
        """A function that gives the first part to list a machine, by name or by pattern."""
        matchers = [(matcher(part.machines), part) for part in self.parts.values()]
        return lambda machine: next((part for lists, part in matchers if lists(machine)), None)


def matcher(entries: Sequence[str]) -> Callable[[str], bool]:
    """A function that tells whether a name is among these names and shell patterns."""
    names = frozenset(entries)
    patterns = [fnmatch.translate(entry) for entry in entries if not set(entry).isdisjoint("*?[")]
    pattern = re.compile("|".join(patterns) or "(?!)")
    return lambda name: name in names or pattern.match(name) is not None


class _Outline(msgspec.Struct):
    parts: dict[str, dict[str, Any]]
    input: Input = Input()


def fingerprint(settings: object) -> str:
    """A short digest that changes whenever the settings do."""
    return hashlib.blake2b(msgspec.json.encode(settings), digest_size=8).hexdigest()


def load_plant(path: Path) -> Plant:
    """Read and check a plant file and the model files that it names."""
    try:
        data = tomllib.loads(read_settings_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    outline = convert(data, _Outline, str(path))
    if not outline.parts:
        raise InputError(f"{path}: has no parts; add a table such as [parts.bearing]")
    for table in outline.parts.values():
        if isinstance(table.get("model"), str):
            table["model"] = load_model(path.parent / table["model"])
    parts = {name: part_from(name, table, str(path)) for name, table in outline.parts.items()}
    return Plant(parts=parts, input=outline.input)


def part_from(name: str, table: dict[str, Any], source: str) -> Part:
    """Check one `[parts.NAME]` table, whose model is already loaded."""
    place = f"parts.{name}"
    if not 0 < len(name) <= MAX_NAME_LENGTH:
        raise InputError(f"{source}: {place}: a name has 1 to {MAX_NAME_LENGTH} characters")
    settings = {**table, "name": name}
    for field in msgspec.structs.fields(Part):
        if field.name.endswith("_s") and field.encode_name in table:
            try:
                settings[field.encode_name] = parse_duration(str(table[field.encode_name]))
            except ValueError as error:
                raise InputError(f"{source}: {place}.{field.encode_name}: {error}") from None
    part = convert(settings, Part, source, place)
    if part.valid_range and part.valid_range[0] >= part.valid_range[1]:
        raise InputError(f"{source}: {place}.valid_range: write the lower limit first")
    return part
