"""The fields of some records, and which of them may be the machine, the time and the values."""

import re
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from typing import Any

from ...errors import Refusal
from ...times import parse_time
from ..fields import MACHINE_KEYS, number_of, time_if_any
from ..grading import may_grade
from ..sources.places import opened

Table = dict[str, Any]

BELIEVABLE_TIMES = range(parse_time("1990-01-01T00:00Z"), parse_time("2100-01-01T00:00Z"))
_MOST_FEATURES, _DEEPEST = 8, 16
# Of the words in a field's name. A machine is best named by the first of these that a record has.
_MACHINE = (
    re.compile(r"(^| )(machine|asset|equipment|pump|motor|fan)( (id|name|tag|no|number))?$"),
    re.compile(r"(^| )(device|dev|client|node|sensor|thing) ?(id|name|eui)?$"),
    re.compile(r"(^| )(addr|address|mac|eui|serial|sn)( (address|no|number))?$|^(id|name)$"),
)
_TIME = re.compile(r"time|date|stamp|(^| )(t|ts|at)$")
_TAG = re.compile(r"(^| )(tag|metric|point|signal|name|id|key)$")
_VALUE = re.compile(r"(^| )(v|val|value)$")
_ABOUT_THE_MESSAGE = re.compile(
    r"(^| )(id|qos|seq|sequence|counter|cnt|code|errors?|err|status|port|version|firmware|type"
    r"|mode|rssi|snr|offset|partition|odr|rate|battery|time|timestamp|ts)( |$)"
)
_QUANTITY = re.compile(r"[-+]?\d+(\.\d+|(\.\d+)? ?(k?hz|m?v|m?s|g|%|dbm?))", re.IGNORECASE)


def leaves(data: Table, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each text, number and flag with its path, also inside a text that holds JSON."""
    for key, value in data.items():
        if isinstance(value := opened(value), dict):
            if prefix.count(".") < _DEEPEST and key.isprintable():
                yield from leaves(value, f"{prefix}{key}.")
        elif key.isprintable() and value is not None and not isinstance(value, list | bytes):
            yield prefix + key, value


@lru_cache(maxsize=4096)
def words(path: str) -> str:
    """`sensorData.x_rms` as `sensor data x rms`."""
    return " ".join(re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", path)).lower()


def is_name(value: Any) -> bool:
    """Whether a machine could be called so. A 0 is an id that nobody has set."""
    if isinstance(value, str):
        return bool(value.strip()) and not _QUANTITY.fullmatch(value)
    return type(value) is int and value != 0


def is_number(value: Any) -> bool:
    """Whether a model could take it."""
    try:
        number_of(value, "")
    except Refusal:
        return False
    return True


class Survey:
    """Each method gives a path, or None."""

    def __init__(self, records: Sequence[Table]) -> None:
        self.values: dict[str, list[Any]] = {}
        for record in records:
            for path, value in record.items():
                self.values.setdefault(path, []).append(value)
        self._count = len(records)

    def time(self) -> str | None:
        """It may be a text with no zone."""
        found = self._where(_is_time)
        named = [path for path in found if _TIME.search(words(path))]
        # A serial number may be as large as a time in seconds, but hardly as one in ms.
        sure = [
            p for p in found if not any(isinstance(v, int) and v < 1e11 for v in self.values[p])
        ]
        return max(named or sure, key=lambda path: len(set(self.values[path])), default=None)

    def machine(self, besides: Collection[str | None]) -> str | None:
        """A field whose name and values both suit a machine."""
        found = [path for path in self._where(is_name) if path not in besides]
        found.sort(key=lambda path: not isinstance(self.values[path][0], str))
        usual = [path for path in found if words(path).replace(" ", "") in MACHINE_KEYS]
        for rank, pattern in enumerate(_MACHINE):
            named = [path for path in found if pattern.search(words(path))]
            named.sort(key=lambda path: (path not in usual, not words(path).endswith("name")))
            for path in named:
                # An `id` that never comes twice is the message's own.
                if rank < 2 or self._count < 3 or len(set(self.values[path])) < self._count:
                    return path
        return None

    def tag_and_value(self, needed: Collection[str]) -> tuple[str, str] | None:
        """For records that each hold one tag's value."""
        value = next((p for p in self._where(lambda _: True) if _VALUE.search(words(p))), None)
        texts = self._where(lambda text: isinstance(text, str))
        tags = [path for path in texts if _TAG.search(words(path))]
        tags.sort(
            key=lambda path: (
                not any(tag.endswith(tuple(needed)) for tag in self.values[path]),
                "tag" not in words(path),
            )
        )
        return (
            (tags[0], value) if tags and value and any(map(is_number, self.values[value])) else None
        )

    def features(self, needed: Collection[str], besides: Collection[str | None]) -> dict[str, str]:
        """The fields that are called as the models' features; or else those that may be values."""
        numbers = [
            path
            for path, values in self.values.items()
            if path not in besides
            and all(map(is_number, values))
            and not may_grade(path.rpartition(".")[2])
        ]
        usual = [path for path in numbers if not words(path).startswith(("error", "meta"))]
        wanted = {name.lower(): name for name in sorted(needed)}
        chosen = [path for path in usual if path.rpartition(".")[2].lower() in wanted] or [
            path
            for path in usual
            if not _ABOUT_THE_MESSAGE.search(words(path.rpartition(".")[2]))
            and not isinstance(self.values[path][0], str)
            and not _is_time(self.values[path][0])
        ][:_MOST_FEATURES]
        names = (_shortest_name(path, chosen) for path in chosen)
        return {wanted.get(n.lower(), n): path for n, path in zip(names, chosen, strict=True)}

    def _where(self, holds: Any) -> list[str]:
        """The paths that every record has, with such a value."""
        return [p for p, v in self.values.items() if len(v) == self._count and all(map(holds, v))]


def lacks_zone(value: Any) -> bool:
    """Whether it is a time but for its zone."""
    return isinstance(value, str) and ":" in value and not _is_instant(value) and _is_time(value)


def _is_time(value: Any) -> bool:
    if hasattr(value, "isoformat"):  # from Avro
        value = value.isoformat()
    return _is_instant(value) or (isinstance(value, str) and _is_instant(f"{value}Z"))


def _is_instant(value: Any) -> bool:
    return (time_if_any(value) or 0) in BELIEVABLE_TIMES


def _shortest_name(path: str, paths: Sequence[str]) -> str:
    """As many of its last keys as no other path ends in."""
    keys = path.split(".")
    ends = (keys[-count:] for count in range(1, len(keys)))
    unique = (e for e in ends if sum(p.split(".")[-len(e) :] == e for p in paths) == 1)
    return "_".join(next(unique, keys))
