"""The compacted topic `latest`: copies of what must outlast the other topics' retention.

    health/MACHINE/COMPONENT/PHASE  the last record of each stage and advice of each life
    demand/PART/STORE               the latest review
    month/PART/STORE/MONTH          the figures of each month's last review
    stock/PART                      the latest stock record, less its journal and closed orders
    order/ID                        every order
    closed/PART/ID                  what became of each
    entry/PLACE/ID                  every event, from whichever topic
    booked/PART/ID/LINE             what a part's ledger made of it
    rejected/ID                     the rejection of an event

Values are JSON. Health is spread over the partitions after the first, which has all else.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, Literal

import msgspec
from msgspec.structs import replace

from ....schemas.limits import MAX_RECORDS
from ....schemas.records.inputs import Event, MachineEvent, StockEvent
from ....schemas.records.outputs import (
    Demand,
    Health,
    JournalEntry,
    Order,
    Purchase,
    Rejected,
    Stock,
)
from ....schemas.times import parse_time
from ...pipeline.messages import Origin
from ...pipeline.outputs import Outputs, place_of
from ..partitioning import key_hash

Messages = list[tuple[bytes | None, bytes | None]]  # keys and values

_KEPT_BYTES = 1024  # of a rejected event's original
_encode = msgspec.json.Encoder().encode


class Entered(msgspec.Struct, kw_only=True):
    """An event and where it came. Its times are instants (µs)."""

    schema: Literal[1] = 1
    topic: str
    partition: int
    offset: int
    index: int
    of_machine: MachineEvent | None = None
    of_part: StockEvent | None = None

    @classmethod
    def of(cls, origin: Origin, event: Event) -> "Entered":
        """The topic has its real name, without the edition that the worker adds."""
        offset, index = divmod(origin.position, MAX_RECORDS)
        return cls(
            topic=origin.topic.partition("#")[0],
            partition=origin.partition,
            offset=offset,
            index=index,
            of_machine=event if isinstance(event, MachineEvent) else None,
            of_part=event if isinstance(event, StockEvent) else None,
        )


class Figures(msgspec.Struct, kw_only=True):
    """What is kept of a past review. `time` is an instant (µs)."""

    schema: Literal[1] = 1
    part: str
    store: str | None
    time: int
    mean: float
    on_hand: int
    on_order: int

    @classmethod
    def of(cls, review: Demand) -> "Figures":
        """Those of a demand record."""
        names = ("part", "store", "mean", "on_hand", "on_order")
        return cls(time=parse_time(review.time), **{name: getattr(review, name) for name in names})


class Booked(msgspec.Struct, kw_only=True):
    """One line of a part's journal."""

    schema: Literal[1] = 1
    part: str
    line: JournalEntry


class Closed(msgspec.Struct, kw_only=True):
    """One of a part's closed orders."""

    schema: Literal[1] = 1
    part: str
    purchase: Purchase


_KINDS = {
    **{b"health": Health, b"demand": Demand, b"stock": Stock, b"month": Figures, b"order": Order},
    **{b"closed": Closed, b"entry": Entered, b"booked": Booked, b"rejected": Rejected},
}
_DECODERS = {name: msgspec.json.Decoder(kind).decode for name, kind in _KINDS.items()}


def decode_copy(key: bytes, value: bytes) -> Any:
    """The record of a message. None for a tombstone, and for a kind that a later release added."""
    decode = _DECODERS.get(key.partition(b"/")[0])
    return decode(value) if decode and value else None


def line_name(line: JournalEntry) -> str:
    """What tells it from the other lines with its id."""
    return "/".join(str(line.event.get(k, "")) for k in ("event", "order", "machine", "component"))


class Copies:
    """What a worker writes to the topic.

    Health and reviews are held until a checkpoint, so that a backlog is copied once, not record
    by record. What a crash loses of them, the replay makes again.
    """

    def __init__(self) -> None:
        self._health: dict[tuple[str | None, ...], Health] = {}
        self._reviews: dict[tuple[str, str], Demand] = {}
        self._lines: dict[str, set[int]] = {}  # by part: hashes of its last record's lines

    def take(self, outputs: Outputs, whole: bool = False) -> Messages:
        """Hold what can wait. Returns the rest, for the first partition.

        Of a stock record's lines it gives the new ones, or with `whole` all.
        """
        if whole:
            self._lines = {}
        held = self._health
        for h in outputs.health:
            life = (h.installed_at, h.serviced_at, h.dismissed_at)
            key = (h.machine, h.component, *life, h.stage, h.action)
            held.pop(key, None)  # so that they stay in their order
            held[key] = h
        for review in outputs.demand:
            month = (f"{review.part}/{review.store or ''}", review.time[:7])
            self._reviews.pop(month, None)
            self._reviews[month] = review
        return [(key.encode(), value) for key, value in self._at_once(outputs)]

    def release(self, partitions: int) -> dict[int, Messages]:
        """All that is held, by partition."""
        found: dict[int, Messages] = defaultdict(list)
        health, reviews, self._health, self._reviews = self._health, self._reviews, {}, {}
        for (shelf, month), review in reviews.items():
            found[0].append((f"month/{shelf}/{month}".encode(), _encode(Figures.of(review))))
        for shelf, review in {shelf: review for (shelf, _), review in reviews.items()}.items():
            found[0].append((f"demand/{shelf}".encode(), _encode(review)))
        for key, record in health.items():
            number = 1 + key_hash(record.machine) % (partitions - 1) if partitions > 1 else 0
            name = "health/" + "/".join([piece or "" for piece in key])
            found[number].append((name.encode(), _encode(record)))
        return found

    def _at_once(self, outputs: Outputs) -> Iterator[tuple[str, bytes]]:
        places = set(outputs.of_events)
        for origin, event in outputs.events:
            entered = Entered.of(origin, event)
            places.add(
                place := f"{origin.topic}/{origin.partition}/{entered.offset}/{entered.index}"
            )
            yield f"entry/{place}/{event.id}", _encode(entered)
        for refused in (r for r in outputs.rejected if places and place_of(r) in places):
            topic, original = refused.topic.partition("#")[0], refused.original[:_KEPT_BYTES]
            yield (
                f"rejected/{refused.id}",
                _encode(replace(refused, topic=topic, original=original)),
            )
        for order in outputs.orders:
            yield f"order/{order.id}", _encode(order)
        for stock in outputs.stock:
            yield from self._new_lines(stock)
            yield f"stock/{stock.part}", _encode(replace(stock, journal=[], closed_orders=[]))

    def _new_lines(self, stock: Stock) -> list[tuple[str, bytes]]:
        part = stock.part
        lines = [
            (f"booked/{part}/{line.id}/{line_name(line)}", _encode(Booked(part=part, line=line)))
            for line in stock.journal
        ]
        lines += [
            (f"closed/{part}/{one.id}", _encode(Closed(part=part, purchase=one)))
            for one in stock.closed_orders
        ]
        sent, self._lines[part] = self._lines.get(part, set()), set(map(hash, lines))
        return [line for line in lines if hash(line) not in sent]
