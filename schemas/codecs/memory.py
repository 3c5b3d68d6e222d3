"""What earlier messages said about how to read later ones, such as Sparkplug's aliases.

Each fact is kept with the place of the message that stated it, and holds only for the messages
after that one. So a replay reads a message as before, whatever has been learnt since.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import msgspec

from ..errors import InputError
from ..limits import MAX_MACHINES

FORMAT = 1
_VERSIONS = 8  # stored of one fact; a replay reaches back seconds, and facts seldom change
_ENTRY_BYTES = 900_000  # within Kafka's default limit on a message


class Place(NamedTuple):
    """Where a message is in Kafka."""

    topic: str
    partition: int
    offset: int
    timestamp: int  # ms

    def is_after(self, other: "Place") -> bool:
        """Partitions have no common order, so between them Kafka's timestamps decide."""
        if self[:2] == other[:2]:
            return self.offset >= other.offset
        return self.timestamp >= other.timestamp


class _Entry(msgspec.Struct):
    format: int
    versions: list[tuple[Place, Any]]


class Memory:
    """Facts by key. Values are what JSON can hold."""

    def __init__(self, stored: Mapping[str, bytes] | None = None) -> None:
        self._facts: dict[str, list[tuple[Place, Any]]] = {}
        self._changed: set[str] = set()
        for key, value in (stored or {}).items():
            entry = msgspec.json.decode(value, type=_Entry)
            if entry.format > FORMAT:
                raise InputError(f"{key}: was stored by a later Sparecast; upgrade this one")
            self._facts[key] = entry.versions

    def recall(self, key: str, place: Place) -> Any:
        """The value that holds for the message at this place, or None."""
        for stated, value in reversed(self._facts.get(key, ())):
            if place.is_after(stated):
                return value
        return None

    def latest(self, key: str) -> Any:
        """The last value, or None."""
        versions = self._facts.get(key)
        return versions[-1][1] if versions else None

    def note(self, key: str, place: Place, value: Any, store: bool = True) -> None:
        """Learn a value from the message at this place. Without `store`, another worker does."""
        if self.recall(key, place) == value:
            return
        if key not in self._facts and len(self._facts) >= MAX_MACHINES:
            return  # names that come and go must not fill memory
        versions = self._facts.setdefault(key, [])
        after = (n + 1 for n, (stated, _) in enumerate(versions) if place.is_after(stated))
        versions.insert(max(after, default=0), (place, value))
        if store:
            self._changed.add(key)

    def changes(self) -> dict[str, bytes]:
        """The entries to store, of the facts that changed since the last call."""
        changed, self._changed = sorted(self._changed), set()
        return {key: self._entry(self._facts[key]) for key in changed}

    def _entry(self, versions: list[tuple[Place, Any]]) -> bytes:
        del versions[:-_VERSIONS]
        while len(entry := msgspec.json.encode(_Entry(FORMAT, versions))) > _ENTRY_BYTES:
            if len(versions) <= 2:
                break
            del versions[0]
        return entry
