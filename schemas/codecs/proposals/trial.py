"""Runs a source over some messages, to see what it makes of them."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, TypeVar

import msgspec

from ...config.sources.topic import Source
from ...errors import Refusal
from ...records.inputs import Reading
from ...times import format_time
from ..memory import Memory
from ..sources import sparkplug
from ..sources.places import Message, Scope
from ..sources.reader import SourceReader
from . import overlooked
from .survey import BELIEVABLE_TIMES, is_name, is_number, leaves

M = TypeVar("M", bound=Message)

_MOST_MESSAGES, _MOST_BYTES = 20_000, 2**23  # a few seconds' work


def at_hand(messages: Iterable[M]) -> list[M]:
    """The first of them, as many as a source is tried on."""
    taken, size = [], 0
    for message in islice(messages, _MOST_MESSAGES):
        taken.append(message)
        if (size := size + len(message.value or b"")) > _MOST_BYTES:
            break
    return taken


class Trial:
    """Raises `Unavailable` if a schema cannot be had. `memory` learns from the messages."""

    def __init__(
        self,
        name: str,
        source: Source,
        messages: Sequence[Message],
        needed: frozenset[str],
        memory: Memory | None = None,
    ) -> None:
        self.reader, self._needed = SourceReader(name, source, needed), needed
        self.memory = memory = memory or Memory()
        for message in messages if source.format == "sparkplug" else ():
            sparkplug.learn(message, memory, store=False)
        self.records = [r for message in messages for r in self.reader.records(message, memory)]
        self.readings = [result for _, result in self.records if isinstance(result, Reading)]
        self.features = sorted({name for r in self.readings for name in r.features})

    def faults(self) -> list[Refusal]:
        """All that is refused, but for what the source itself marks as bad."""
        found = [result for _, result in self.records]
        found += [v for r in self.readings for n, v in r.features.items() if n in self._needed]
        return [r for r in found if isinstance(r, Refusal) and r.reason != "bad_quality"]

    def is_believable(self) -> bool:
        """Whether every record gives a machine, a time and numbers that a plant could have."""
        is_of_use = self.is_of_use()
        values = [
            value
            for reading in self.readings
            for name, value in reading.features.items()
            if not isinstance(value, Refusal)
            and (name in self._needed or (is_number(value) and not is_of_use))
        ]
        return (
            bool(values)
            and not self.faults()
            and all(is_number(value) or value is None for value in values)
            and all(is_name(r.machine) and r.time in BELIEVABLE_TIMES for r in self.readings)
        )

    def is_of_use(self) -> bool:
        """Whether some model gets a feature."""
        return any(map(self._is_used, self.readings))

    def is_hexadecimal(self) -> str | None:
        """The refusal's words, if a feature is hexadecimal too often for a stray value."""
        said = [fault.detail for fault in self.faults() if "comes in hexadecimal" in fault.detail]
        return said[0] if len(said) > len(self.readings) / 10 else None

    def rows(self) -> list[overlooked.Row]:
        """Each reading beside the fields of its record."""
        return [(fields_of(s), r) for s, r in self.records if isinstance(r, Reading)]

    def remarks(self, constant_flags: bool = False) -> Iterator[str]:
        """On fields that the source should perhaps read."""
        stated = msgspec.json.encode(self.reader.mapping.source).decode()
        needed = self._needed if self.is_of_use() else ()
        return overlooked.remarks(self.rows(), needed, stated, constant_flags)

    def samples(self) -> dict[str, list[Any]]:
        """What the source's keys gave, for a `Proposal`."""
        readings = list(filter(self._is_used, self.readings)) or self.readings
        found: dict[str, list[Any]] = {
            "machine": [reading.machine for reading in readings],
            "component": [reading.component for reading in readings],
            "time": [format_time(reading.time) for reading in readings[:3]],
            "tag": self.features,
        }
        for reading in readings[:100]:
            for name, value in reading.features.items():
                if is_number(value):
                    found.setdefault(f"features.{name}", []).append(value)
                    found.setdefault("value", []).append(value)
        return found

    def examples(self, count: int) -> list[str]:
        """The latest readings, in words."""
        chosen = list(filter(self._is_used, self.readings)) or self.readings
        return list(map(_described, sorted(chosen, key=lambda reading: reading.time)[-count:]))

    def _is_used(self, reading: Reading) -> bool:
        return bool(reading.waveforms) or not self._needed.isdisjoint(reading.features)


def fields_of(scope: Scope) -> dict[str, Any]:
    """The leaves of a record and of what encloses it, by the paths that would find them."""
    levels = [level for level in scope.levels if isinstance(level, dict)]
    return {path: value for level in reversed(levels) for path, value in leaves(level)}


def _described(reading: Reading) -> str:
    values = [
        f"{name} = {value:.6g}" if isinstance(value, float) else f"{name} = {value!s:.60}"
        for name, value in reading.features.items()
    ]
    values += [f"{name} = {len(v):,} samples" for name, v in (reading.waveforms or {}).items()]
    who = "/".join(filter(None, (reading.machine, reading.component)))
    return f"{who} at {format_time(reading.time)}: {', '.join(values[:8])}"
