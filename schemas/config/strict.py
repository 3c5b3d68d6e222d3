"""Settings files to structs, with errors that name the key and the nearest valid one.

A field `x_s` that the file calls `x` is written there as a duration, such as "14d".
"""

import difflib
import json
import math
import re
import tomllib
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from ..errors import InputError
from ..times import parse_duration

T = TypeVar("T")

_MOST_CHOICES = 40
_type_info: Callable[[type], inspect.Type] = cache(inspect.type_info)

# Outside quotes: line ends of every kind, and the no-break spaces of text pasted from a web page.
_LAYOUT = re.compile(r"""("(?:[^"\\\r\n]|\\.)*"|'[^'\r\n]*')|\r\n?|\xa0""")


def read_settings_text(path: Path) -> str:
    """The text of a plant or model file, however an editor saved it."""
    try:
        raw = path.read_bytes()
        text = raw.decode(json.detect_encoding(raw))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8; save the file as UTF-8") from None
    if "\r" not in text and "\xa0" not in text:
        return text
    return _LAYOUT.sub(lambda found: found[1] or ("\n" if "\r" in found[0] else " "), text)


def read_json(path: Path) -> object:
    """The contents of a model file."""
    text = read_settings_text(path)
    with suppress(ValueError):
        return msgspec.json.decode(text)  # several times as quick, but it tells no line
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a plant file."""
    try:
        return tomllib.loads(read_settings_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def nearest(word: str, valid: Iterable[str]) -> str:
    """The cure for a mistyped word: the closest valid one, or else all of them."""
    words = sorted(valid)
    lowered = {known.lower(): known for known in words}
    close = difflib.get_close_matches(word.lower(), lowered, n=1)
    if close:
        return f"did you mean {lowered[close[0]]!r}?"
    more = f" and {len(words) - _MOST_CHOICES:,} more" if len(words) > _MOST_CHOICES else ""
    return f"choose from {', '.join(words[:_MOST_CHOICES])}{more}"


def convert(data: object, kind: type[T], source: str, place: str = "") -> T:
    """Build `kind` from the parsed data found at `place` in the file `source`."""
    data = _checked(data, _type_info(kind), source, place)
    try:
        return msgspec.convert(data, kind)
    except msgspec.ValidationError as error:
        problem, _, inner = str(error).partition(" - at `$")
        problem = problem.replace("Object missing required field", "add the missing key")
        raise _error(source, place + inner.rstrip("`"), problem) from None


def _checked(data: object, kind: inspect.Type, source: str, place: str) -> object:
    """Refuses what `msgspec` would let pass, or refuse without a cure."""
    if isinstance(data, float):
        if not math.isfinite(data):
            raise _error(source, place, "must be a finite number")
        # 2.0 may stand for a count, and 2 always stands for a float.
        return int(data) if data.is_integer() and abs(data) < 2**53 else data
    if not isinstance(data, str | dict):
        return data
    match kind:
        case inspect.Metadata():
            return _checked(data, kind.type, source, place)
        case inspect.UnionType():
            for member in kind.types:
                data = _checked(data, member, source, place)
        case inspect.StructType() if isinstance(data, dict):
            fields = {field.encode_name: field for field in kind.fields}
            for key in data:
                if key not in fields:
                    raise _error(source, place, f"unknown key {key!r}; {nearest(key, fields)}")
            return {k: _field(v, fields[k], source, f"{place}.{k}") for k, v in data.items()}
        case inspect.DictType(value_type=inner) if isinstance(data, dict):
            return {k: _checked(v, inner, source, f"{place}.{k}") for k, v in data.items()}
        case inspect.LiteralType() if isinstance(data, str):
            words = [value for value in kind.values if isinstance(value, str)]
            if words and data not in words:
                raise _error(source, place, f"unknown value {data!r}; {nearest(data, words)}")
    return data


def _field(data: object, field: inspect.Field, source: str, place: str) -> object:
    if field.name != f"{field.encode_name}_s":
        return _checked(data, field.type, source, place)
    try:
        return parse_duration(str(data))
    except ValueError as error:
        raise _error(source, place, str(error)) from None


def _error(source: str, place: str, problem: str) -> InputError:
    return InputError(": ".join(filter(None, (source, place.lstrip("."), problem))))
