"""The notation for where something is in a message.

`asset.id`, `values.0.v`           a path, in the record or else in what encloses it
`@key`, `@topic`, `@header.NAME`   from Kafka; `@key.id` is a path in a key that is JSON
`@timestamp`                       Kafka's own time for the message
`@name`                            the record's key in its object, where `each` ends in `*`
`{site}-{asset.id}`                several places in one text
`=fan-3`                           that very text
"""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import msgspec

from ...config.source import Place
from ..envelopes import unframed_json, unwrapped

_FIELD = re.compile(r"\{([^{}]+)\}")
_INDEX = re.compile(r"\[(\d+)\]")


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


def topic_of(message: Message) -> str:
    """The topic's own name."""
    return message.topic.partition("#")[0]


def text_of(raw: bytes | None) -> str | None:
    """A key or a header. Kafka Connect's JSON converter puts quotes around a plain key."""
    return raw.decode(errors="replace").strip('"') if raw else None


def getter(place: Place | None) -> Getter:
    """A function that gives what a record has at this place, or None."""
    if place is None:
        return lambda scope: None
    if not isinstance(place, str):
        choices = [getter(choice) for choice in place]
        return lambda scope: next((v for get in choices if (v := get(scope)) is not None), None)
    if place.startswith("="):
        return lambda scope: place[1:]
    if _FIELD.search(place):
        return _joined(_FIELD.split(place))
    if place.startswith("@"):
        return _from_kafka(*place.partition(".")[::2])
    path = dotted(place)

    def get(scope: Scope) -> Any:
        for level in scope.levels:
            if (value := dig(level, path)) is not None:
                return value
        return None

    return get


def dotted(path: str) -> str:
    """A path in JSONPath's style, such as `$.values[0].v`, in ours."""
    return _INDEX.sub(r".\1", path.removeprefix("$."))


def dig(data: Any, path: str) -> Any:
    """What is at a dotted path, or None. A key may itself hold dots."""
    if isinstance(data, list):
        head, _, rest = path.partition(".")
        if not (head.isdecimal() and int(head) < len(data)):
            return None
        return dig(data[int(head)], rest) if rest else data[int(head)]
    if not isinstance(data, dict):
        return None
    if path in data:
        return data[path]
    at = path.find(".")
    while at >= 0:
        if (value := dig(data.get(path[:at]), path[at + 1 :])) is not None:
            return value
        at = path.find(".", at + 1)
    return None


def walk(scope: Scope, steps: Sequence[str]) -> Iterator[Scope]:
    """The records at a path. Each list on the way is opened, and `*` opens an object."""
    record = scope.levels[0]
    if isinstance(record, list):
        for element in record:
            yield from walk(Scope(scope.message, (element, *scope.levels[1:]), scope.name), steps)
    elif not steps:
        yield scope
    elif isinstance(record, dict):
        for key in record if steps[0] == "*" else record.keys() & steps[:1]:
            name = key if steps[0] == "*" else scope.name
            yield from walk(Scope(scope.message, (record[key], *scope.levels), name), steps[1:])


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
    try:
        return dig(unwrapped(msgspec.json.decode(unframed_json(key or b""))), path)
    except (ValueError, msgspec.DecodeError, RecursionError):
        return None
