"""The notation for where something is in a message.

`asset.id`, `values.0.v`           a path, in the record or else in what encloses it
`payload.rms`                      it may go on inside a text that holds JSON, also in base64
`@key`, `@topic`, `@header.NAME`   from Kafka; `@key.id` is a path in a key that is JSON
`@timestamp`                       Kafka's own time for the message
`@name`                            the record's key in its object, where `each` ends in `*`
`{site}-{asset.id}`                several places in one text
`=fan-3`                           that very text
"""

import base64
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

from ...config.sources.topic import Place
from ...errors import Refusal
from .. import memory
from ..envelopes import unframed_json, unwrapped
from ..messages import parse_piece, split

_FIELD = re.compile(r"\{([^{}]+)\}")
_STEP = re.compile(r"\.|\[(?=\d+\])")
_INDEX = re.compile(r"(?:(\d{1,9})|\[(\d{1,9})\])(?:\.|(?=\[)|$)", re.ASCII)
_BASE64_JSON = re.compile(rb"(e[wy]|W[w-z0-3])[A-Za-z0-9+/]+={0,2}")  # "{" or "[" comes first


class Message(Protocol):
    """A Kafka message, or anything with the same fields."""

    @property
    def topic(self) -> str: ...  # may end in # and the topic's edition
    @property
    def partition(self) -> int: ...
    @property
    def offset(self) -> int: ...
    @property
    def timestamp(self) -> int | None: ...  # ms
    @property
    def value(self) -> bytes | None: ...
    @property
    def key(self) -> bytes | None: ...
    @property
    def headers(self) -> Sequence[tuple[str, bytes]]: ...


class Scope(NamedTuple):
    """One record, and what encloses it."""

    message: Message
    levels: tuple[Any, ...]  # the record first, the whole message last
    name: str | None = None


Getter = Callable[[Scope], Any]


def place_of(message: Message) -> memory.Place:
    """Where the message is."""
    return memory.Place(message.topic, message.partition, message.offset, message.timestamp or 0)


def topic_of(message: Message) -> str:
    """The topic's own name."""
    return message.topic.partition("#")[0]


def text_of(raw: bytes | None) -> str | None:
    """A key or a header. Kafka Connect's JSON converter puts a key in quotes or an envelope."""
    if raw and raw.startswith(b"{") and isinstance(inner := unwrapped(opened(raw)), str):
        return inner
    return raw.decode(errors="replace").strip('"') if raw else None


def getter(place: Place | None) -> Getter:
    """A function that gives what a record has at this place, or None."""
    if place is None:
        return lambda scope: None
    if not isinstance(place, str):
        return _first_of([getter(choice) for choice in place])
    if place.startswith("="):
        return lambda scope: place[1:]
    if _FIELD.search(place):
        return _joined(_FIELD.split(place))
    if place.startswith("@"):
        return _from_kafka(*place.partition(".")[::2])
    path = place.removeprefix("$.")

    is_key = not _STEP.search(path)

    def get(scope: Scope) -> Any:
        for level in scope.levels:
            value = level.get(path) if is_key and type(level) is dict else dig(level, path)
            if value is not None:
                return value
        return None

    return get


def dig(data: Any, path: str) -> Any:
    """What is at a path, or None. A key may itself hold dots and brackets."""
    if isinstance(data, str | bytes):
        data = opened(data)
    if isinstance(data, list):
        if not (step := _INDEX.match(path)) or (index := int(step[1] or step[2])) >= len(data):
            return None
        return dig(data[index], rest) if (rest := path[step.end() :]) else data[index]
    if not isinstance(data, dict):
        return None
    if path in data:
        return data[path]
    for step in _STEP.finditer(path):
        inner, rest = data.get(path[: step.start()]), path[step.start() :].removeprefix(".")
        if inner is not None and (value := dig(inner, rest)) is not None:
            return value
    return None


def opened(value: Any) -> Any:
    """The JSON object or list that a text holds, plainly or in base64; or else the value."""
    if not isinstance(value, str | bytes):
        return value
    found = _json_in(value)
    return value if found is None else found


@lru_cache(maxsize=2)  # each of a record's places opens the same text
def _json_in(text: str | bytes) -> Any:
    with suppress(Refusal, ValueError):
        raw = unframed_json(text.encode() if isinstance(text, str) else text).strip()
        if _BASE64_JSON.fullmatch(raw):
            raw = base64.b64decode(raw).strip()
        if raw.startswith((b"{", b"[")):
            split(raw, batches=False)  # it holds the text to the limits on a message
            return parse_piece(raw)
    return None


def walk(scope: Scope, steps: Sequence[str]) -> Iterator[Scope]:
    """The records at a path. Each list on the way is opened, and `*` opens an object."""
    record = scope.levels[0]
    if isinstance(record, str | bytes) and scope.levels[1:] and (inner := _json_in(record)):
        record, scope = inner, scope._replace(levels=(inner, *scope.levels[1:]))
    if isinstance(record, list):
        for element in record:
            yield from walk(Scope(scope.message, (element, *scope.levels[1:]), scope.name), steps)
    elif not steps:
        yield scope
    elif isinstance(record, dict):
        for key in record if steps[0] == "*" else record.keys() & steps[:1]:
            name = key if steps[0] == "*" else scope.name
            yield from walk(Scope(scope.message, (record[key], *scope.levels), name), steps[1:])


def _first_of(choices: list[Getter]) -> Getter:
    def get(scope: Scope) -> Any:
        for choice in choices:
            if (value := choice(scope)) is not None:
                return value
        return None

    return get


def _joined(parts: list[str]) -> Getter:
    texts, getters = parts[::2], [getter(place) for place in parts[1::2]]

    def get(scope: Scope) -> str | None:
        values = [get_one(scope) for get_one in getters]
        if None in values:
            return None
        return "".join(f"{text}{value}" for text, value in zip(texts, [*values, ""], strict=True))

    return get


def _from_kafka(field: str, path: str) -> Getter:
    getters: dict[str, Getter] = {
        "@name": lambda scope: scope.name,
        "@topic": lambda scope: topic_of(scope.message),
        "@timestamp": lambda scope: scope.message.timestamp or None,
        "@header": lambda scope: text_of(dict(scope.message.headers).get(path)),
        "@key": lambda scope: _in_key(scope.message.key, path),
    }
    return getters.get(field, lambda scope: None)


def _in_key(key: bytes | None, path: str) -> Any:
    if not path:
        return text_of(key)
    return dig(unwrapped(opened(key)), path)
