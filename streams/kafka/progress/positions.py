"""How far a partition has been read, and where to go on if Kafka has lost messages since.

An offset alone does not name a message. A topic that is made again starts at 0, and a log that an
unclean election has cut gives old offsets to new messages. The stages drop what lies below the
offsets that they have seen, so they know each such log as a new source.
"""

import time
from collections.abc import Mapping
from typing import Literal, NamedTuple

import msgspec
from msgspec.structs import replace

from ....schemas.codecs.decoder import LocalMessage, Message
from ....schemas.records.outputs import Rejected
from ..settings import Connection
from .logs import NO_EPOCH, Log, Partition, epoch_ends

Cause = Literal["expired", "truncated", "deleted"]


class Position(msgspec.Struct, frozen=True, omit_defaults=True):
    """Everything below `offset` has been read, under no later leader than `epoch`."""

    edition: str  # of the topic; empty if unknown
    offset: int
    epoch: int = NO_EPOCH
    cut: str = ""  # names the last time that the log was cut
    cut_at: int = 0

    def source(self, topic: str) -> str:
        """The name by which the stages know this log. No topic's own name can hold a `#`."""
        return f"{topic}#{self.edition}{self.cut}" if self.edition or self.cut else topic


class Loss(msgspec.Struct, frozen=True):
    """Messages that Kafka no longer has, and that no worker may have processed."""

    topic: str
    partition: int
    cause: Cause
    offset: int  # the first that is affected
    messages: int  # 0 where only an unknown number of unread ones can be meant
    found_at: float

    def __str__(self) -> str:
        where = f"{self.topic}/{self.partition}"
        if self.cause == "expired":
            last = self.offset + self.messages - 1
            count = f"{self.messages:,} message{'s' * (self.messages != 1)}"
            return f"{where}: {count} expired unread, offsets {self.offset} to {last}"
        if self.cause == "truncated":
            return (
                f"{where} was truncated to offset {self.offset}, as by an unclean leader election; "
                f"{self.messages:,} messages that were read are gone from Kafka, and any that "
                "followed them are lost"
            )
        return f"{where} was deleted and made again; any messages from {self.offset} on are lost"


class Resumption(NamedTuple):
    """Where to go on reading, and what lies between."""

    position: Position
    loss: Loss | None = None


def resume(
    connection: Connection, known: Mapping[Partition, Position], logs: dict[Partition, Log]
) -> dict[Partition, Resumption]:
    """For each log. One that was never read starts at its first message, and has lost nothing."""
    led_anew = {
        partition: position.epoch
        for partition, position in known.items()
        if partition in logs and NO_EPOCH < position.epoch < logs[partition].leader.epoch
    }
    ends = epoch_ends(connection, logs, led_anew)
    return {p: resume_one(p, known.get(p), log, ends.get(p)) for p, log in logs.items()}


def resume_one(
    partition: Partition, known: Position | None, log: Log, epoch_end: int | None
) -> Resumption:
    """`epoch_end` is where the messages of later leaders than `known.epoch` begin."""

    def loss(cause: Cause, offset: int, messages: int) -> Loss:
        return Loss(*partition, cause, offset, messages, time.time())

    fresh = Position(log.leader.edition, log.first, log.leader.epoch)
    if known is None:
        return Resumption(fresh)
    if known.edition and known.edition != fresh.edition:
        return Resumption(fresh, loss("deleted", known.offset, 0))
    cut = epoch_end if epoch_end is not None and epoch_end < known.offset else None
    if cut is not None or known.offset > log.end:
        # Where the cut is not known, reading all again rejects old readings but skips no new one.
        start = max(cut or 0, log.first)
        name = f".{known.epoch}.{known.offset if cut is None else cut}"
        at = log.end if cut is None else cut
        position = replace(fresh, offset=start, cut=name, cut_at=start)
        return Resumption(position, loss("truncated", at, known.offset - at))
    position = replace(
        fresh, offset=max(known.offset, log.first), cut=known.cut, cut_at=known.cut_at
    )
    if known.offset < log.first:
        return Resumption(position, loss("expired", known.offset, log.first - known.offset))
    return Resumption(position)


def renamed(message: Message, source: str) -> LocalMessage:
    """A client's message, with the name by which the stages know its log."""
    m = message
    return LocalMessage(source, m.partition, m.offset, m.timestamp, m.value, m.key, m.headers)


def without_edition(record: Rejected) -> Rejected:
    """The record with the topic's real name. Its id keeps the source's, and so stays unique."""
    return replace(record, topic=record.topic.partition("#")[0])
