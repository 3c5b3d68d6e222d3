"""A proposed `[sources.NAME]` table, for a topic or a file, as it is shown and saved."""

import json
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError
from ..strict import read_settings_text

_SAMPLES_SHOWN = 3
_LONGEST_SAMPLE = 32


class Proposal(NamedTuple):
    """The table's keys, and what some of them gave when they were tried.

    The samples of a key inside a table are under a name such as `features.rms`.
    """

    name: str
    keys: Mapping[str, Any]
    samples: Mapping[str, Sequence[object]] = {}

    def toml(self) -> str:
        """Text for the plant file, with the samples as comments."""
        rows = []
        for key, value in self.keys.items():
            inner = value.items() if isinstance(value, dict) else ()
            if any(f"{key}.{name}" in self.samples for name, _ in inner):
                rows += [(f"{key}.{toml_key(n)} = {toml_value(v)}", f"{key}.{n}") for n, v in inner]
            else:
                rows.append((f"{key} = {toml_value(value)}", key))
        width = max((len(text) for text, key in rows if self.samples.get(key)), default=0)
        lines = [f"[sources.{toml_key(self.name)}]"]
        for text, key in rows:
            shown = list(dict.fromkeys(map(_sample, self.samples.get(key, ()))))[:_SAMPLES_SHOWN]
            lines.append(f"{text:{min(width, 48)}}  # {', '.join(shown)}" if shown else text)
        return "\n".join(lines)

    def save(self, plant: Path) -> None:
        """Add the table to the end of a plant file, whose own text stays as it is."""
        text = f"{read_settings_text(plant).rstrip()}\n\n{self.toml()}\n"
        try:
            tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            cure = "choose another name, or take the old table out"
            raise InputError(f"{plant}: cannot take sources.{self.name}: {error}; {cure}") from None
        # A full disk must not cost the old text.
        draft = plant.resolve().with_name(f".{plant.name}.part")
        draft.write_text(text, encoding="utf-8")
        draft.chmod(plant.stat().st_mode)
        draft.replace(plant.resolve())


def toml_key(name: str) -> str:
    """A name as a key, in quotes if it needs them."""
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)


def toml_value(value: object) -> str:
    """A value on one line."""
    if isinstance(value, dict):
        pairs = ", ".join(f"{toml_key(key)} = {toml_value(inner)}" for key, inner in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    text = json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)


def _sample(value: object) -> str:
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    text = "".join(c if c.isprintable() else " " for c in text)
    return text if len(text) <= _LONGEST_SAMPLE else f"{text[: _LONGEST_SAMPLE - 3]}..."
