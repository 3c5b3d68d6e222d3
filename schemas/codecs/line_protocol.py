"""Influx line protocol, Telegraf's default, to the shape of Telegraf's JSON."""

import re
from typing import Any

from ..errors import Refusal

# The possessive quantifiers keep matching linear in the length of the line.
_KEY = r"(?:[^\\, =]++|\\.)++"
_TAG_VALUE = r"(?:[^\\, ]++|\\.)++"
_VALUE = r'"(?:[^\\"]++|\\.)*+"|[^", ]++'
_LINE = re.compile(
    rf"(?P<name>{_TAG_VALUE})(?P<tags>(?:,{_KEY}={_TAG_VALUE})*+) ++"
    rf"(?P<fields>{_KEY}=(?:{_VALUE})(?:,{_KEY}=(?:{_VALUE}))*+)"
    r"(?: ++(?P<timestamp>-?[0-9]{1,20}))?",
    re.DOTALL,
)
_TAG = re.compile(rf",({_KEY})=({_TAG_VALUE})", re.DOTALL)
_FIELD = re.compile(rf",?({_KEY})=({_VALUE})", re.DOTALL)
_NAME_ESCAPE = re.compile(r"\\([, =])")
_TEXT_ESCAPE = re.compile(r'\\(["\\])')
_INTEGER = re.compile(r"-?[0-9]{1,20}[iu]")
_BOOLEANS = {"t": True, "true": True, "f": False, "false": False}


def parse_line(line: str) -> dict[str, Any]:
    """One line as {"name", "tags", "fields", "timestamp"}. Raises `Refusal`."""
    match = _LINE.fullmatch(line.strip())
    if match is None:
        raise Refusal("malformed", "neither JSON, Influx line protocol nor an Arrow IPC batch")
    return {
        "name": _unescape(match["name"]),
        "tags": {_unescape(key): _unescape(value) for key, value in _TAG.findall(match["tags"])},
        "fields": {_unescape(key): _value(value) for key, value in _FIELD.findall(match["fields"])},
        "timestamp": match["timestamp"] and int(match["timestamp"]),
    }


def _unescape(text: str) -> str:
    return _NAME_ESCAPE.sub(r"\1", text) if "\\" in text else text


def _value(text: str) -> object:
    if text[0] == '"':
        return _TEXT_ESCAPE.sub(r"\1", text[1:-1])
    if _INTEGER.fullmatch(text):
        return int(text[:-1])
    try:
        return float(text)
    except ValueError:
        return _BOOLEANS.get(text.lower(), text)
