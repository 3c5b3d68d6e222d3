"""The versions of the plant's configuration, in the compacted topic `config`.

    plant/DIGEST/PIECE    a piece of a compressed plant, with its models
    entry/ID              that plant was published; written last, so a plant is whole or absent

Versions are numbered by their order in the log, so publishers need not agree with one another.
An entry that repeats the plant before it makes no new version.
"""

import hashlib
import secrets
import threading
import time
import zlib
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Literal

import msgspec
from kafka import TopicPartition, errors

from ....schemas.config.plant import Plant
from ....schemas.config.register import PlantRegister
from ....schemas.errors import InputError
from ....schemas.times import SECOND, format_time
from .. import clients
from ..admin import KeptAdmin
from ..offsets import only_log
from ..reader import read_entries
from ..settings import CONFIG, Connection
from ..topics import ensure_topics

FORMAT = 2  # since which a plant may have stores, a register or parts with no component
PIECE_BYTES = 2**19  # within Kafka's default limit on a message

Publisher = Literal["apply", "refit", "worker", "recovery"]


class Entry(msgspec.Struct, kw_only=True):
    """One publication."""

    format: int = 1
    digest: str
    pieces: int
    by: str
    time: str
    at_least: int = 0  # its number, where stages have got further than this log


@dataclass(frozen=True)
class Version:
    """One version of the configuration."""

    number: int
    id: str
    entry: Entry
    packed: bytes

    @property
    def tag(self) -> str:
        """What messages between stages and stored state call it."""
        return f"{self.number}:{self.id}"

    @property
    def plant(self) -> Plant:
        """The plant file with its models."""
        return _unpacked(self.packed)


class History:
    """What the messages of the topic add up to."""

    def __init__(self) -> None:
        self.versions: list[Version] = []
        self.started_with: Plant | None = None  # the file that a worker was last started with
        self._pieces: dict[bytes, bytes] = {}
        self._waiting: dict[str, Entry] = {}

    def add(self, key: bytes, value: bytes) -> None:
        """Take the next message."""
        if key.startswith(b"plant/"):
            self._pieces[key] = value
        elif key.startswith(b"entry/"):
            if (found := msgspec.json.decode(value)["format"]) > FORMAT:
                raise InputError(
                    f"the configuration has format {found}, and this Sparecast reads up to "
                    f"{FORMAT}; run the release that published it, or a later one"
                )
            self._waiting[key[6:].decode()] = msgspec.json.decode(value, type=Entry)

    def settle(self) -> None:
        """Number the entries so far. After compaction a plant may lie behind its entry."""
        started = None
        for name, entry in self._waiting.items():
            keys = (_piece_key(entry.digest, number) for number in range(entry.pieces))
            packed = b"".join(self._pieces.get(key, b"") for key in keys)
            if _digest(packed) != entry.digest:
                continue  # the topic is not compacted, and they have expired
            started = packed if entry.by == "worker" else started
            last = self.versions[-1] if self.versions else None
            if not last or last.packed != packed or entry.at_least > last.number:
                number = max(last.number + 1 if last else 1, entry.at_least)
                self.versions.append(Version(number, name, entry, packed))
        self._waiting = {}
        if started:
            self.started_with = _unpacked(started)


def messages_for(plant: Plant, by: Publisher, at_least: int = 0) -> list[tuple[bytes, bytes]]:
    """The keys and values that publish a plant."""
    packed = zlib.compress(plant.encoded, 1)  # a higher level takes seconds for many models
    starts, digest = range(0, len(packed), PIECE_BYTES), _digest(packed)
    pieces = [(_piece_key(digest, n), packed[at : at + PIECE_BYTES]) for n, at in enumerate(starts)]
    now = format_time(int(time.time()) * SECOND)
    entry = Entry(digest=digest, pieces=len(pieces), by=by, time=now, at_least=at_least)
    if plant.other_parts or plant.stores or plant.assemblies or plant.register != PlantRegister():
        entry.format = FORMAT  # an earlier release must refuse it, and not run a part of it
    return [*pieces, (f"entry/{secrets.token_hex(6)}".encode(), msgspec.json.encode(entry))]


class ConfigLog:
    """Reads and writes the topic. Every method may raise `Unreachable`."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._partition = TopicPartition(connection.topic(CONFIG), 0)
        self._admin = KeptAdmin(connection)
        self._lock = threading.RLock()  # a call goes on in its thread after a cancellation
        self._edition, self._offset = "", 0
        self.history = History()

    def close(self) -> None:
        """Disconnect."""
        self._admin.close()

    def refresh(self) -> list[Version]:
        """Read to the present end of the topic, and give all versions."""
        with self._lock:
            edition, end = self._admin.ask_now(partial(only_log, topic=self._partition.topic))
            if edition != self._edition or end < self._offset:
                self._edition, self._offset, self.history = edition, 0, History()
            if end > self._offset:
                for key, value in read_entries(
                    self._connection, self._partition, self._offset, end
                ):
                    self.history.add(key, value)
                self._offset = end
                self.history.settle()
            return self.history.versions

    def publish(self, plant: Plant, by: Publisher, at_least: int = 0) -> Version:
        """Append a plant, and give the latest version, which is that plant's as a rule."""
        ensure_topics(self._connection, [CONFIG])
        with self._lock:
            with clients.explained(self._connection):
                producer = clients.producer(self._connection)
                try:
                    for key, value in messages_for(plant, by, at_least):
                        producer.send(self._partition.topic, value, key, partition=0).get()
                finally:
                    with suppress(errors.KafkaTimeoutError):  # it must not hide the send's error
                        producer.close(timeout=5)
            return self.refresh()[-1]


@lru_cache(maxsize=4)
def _unpacked(packed: bytes) -> Plant:
    return Plant.decoded(zlib.decompress(packed))


def _digest(packed: bytes) -> str:
    return hashlib.blake2b(packed, digest_size=8).hexdigest()


def _piece_key(digest: str, number: int) -> bytes:
    return f"plant/{digest}/{number}".encode()
