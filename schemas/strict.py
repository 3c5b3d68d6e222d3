"""Settings files to structs, with errors that name the key and the nearest valid one."""

import difflib
import math
from collections.abc import Iterable
from pathlib import Path
from typing import TypeVar

import msgspec
from msgspec import inspect

from .errors import InputError

T = TypeVar("T")


def read_settings_text(path: Path) -> str:
    """The text of a plant or model file, however an editor saved it."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    try:
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8; save the file as UTF-8") from None


def nearest(word: str, valid: Iterable[str]) -> str:
    """The cure for a mistyped word: the closest valid one, or else all of them."""
    words = sorted(valid)
    close = difflib.get_close_matches(word.lower(), words, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(words)}"


def convert(data: object, kind: type[T], source: str, place: str = "") -> T:
    """Build `kind` from the parsed data found at `place` in the file `source`."""
    _check(data, inspect.type_info(kind), source, place)
    try:
        return msgspec.convert(data, kind)
    except msgspec.ValidationError as error:
        problem, _, inner = str(error).partition(" - at `$")
        where = (place + inner.rstrip("`")).lstrip(".")
        problem = problem.replace("Object missing required field", "add the missing key")
        raise InputError(": ".join(filter(None, (source, where, problem)))) from None


def _check(data: object, kind: inspect.Type, source: str, place: str) -> None:
    at = f"{source}: {place.lstrip('.')}" if place else source
    if isinstance(kind, inspect.Metadata):
        _check(data, kind.type, source, place)
    elif isinstance(kind, inspect.UnionType):
        for member in kind.types:
            _check(data, member, source, place)
    elif isinstance(kind, inspect.StructType) and isinstance(data, dict):
        fields = {field.encode_name: field.type for field in kind.fields}
        for key, value in data.items():
            if key not in fields:
                raise InputError(f"{at}: unknown key {key!r}; {nearest(key, fields)}")
            _check(value, fields[key], source, f"{place}.{key}")
    elif isinstance(kind, inspect.DictType) and isinstance(data, dict):
        for key, value in data.items():
            _check(value, kind.value_type, source, f"{place}.{key}")
    elif isinstance(kind, inspect.LiteralType) and isinstance(data, str):
        if data not in kind.values:
            cure = nearest(data, map(str, kind.values))
            raise InputError(f"{at}: unknown value {data!r}; {cure}")
    elif isinstance(data, float) and not math.isfinite(data):
        raise InputError(f"{at}: must be a finite number")
