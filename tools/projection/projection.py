"""All that people are shown, and whether it can be trusted. Only one thread may use it."""

import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from ...schemas.config.plant import Plant
from ...schemas.config.sources.file import zone_of
from ...schemas.errors import InputError
from ...schemas.records.outputs import Advice, Demand, Health, Order, Purchase, Rejected, Stock
from ...schemas.times import SECOND, parse_time, say_duration
from ...streams.kafka.compacted.latest import Booked, Closed, Entered, Figures, decode_copy
from ...streams.kafka.settings import DEFAULT_PREFIX, LATEST_TOPIC
from .batch import KINDS, Batch, Bookmark, Message
from .database import connect
from .fleet.index import Fleet
from .journal.index import Journal
from .rejections import Rejections
from .stock.index import Stockroom

AWAY_AFTER_S = 8.0  # a healthy follower reports several times a second
STALLED_AFTER_S = 30.0  # longer than a worker takes to take over from a dead one
NO_RECORD = (ValueError, TypeError, OverflowError, RecursionError)  # what filing one may raise
_REPLACED_SHOWN_S = 86400.0

_DECODERS = {name: msgspec.json.Decoder(kind).decode for name, kind in KINDS.items()}


class Notice(NamedTuple):
    """A reason not to trust what is shown."""

    code: str
    text: str


class Projection:
    """Kept in the file `path`; with None, or with `copy`, only for as long as this object.

    With `plant_clock`, "now" is the time of the latest record, as a simulation needs.
    """

    def __init__(
        self,
        path: Path | None = None,
        prefix: str = DEFAULT_PREFIX,
        *,
        plant_clock: bool = False,
        old_after_s: float = 7200.0,
        copy: bool = False,
    ) -> None:
        self.db = db = connect(path, copy)
        self.path = None if copy else path
        if (own := db.setting("prefix", str, prefix)) != prefix:
            raise InputError(f"{path}: is of the prefix {own!r}; give --db another file")
        db.store("prefix", prefix)
        db.commit()
        self.fleet, self.stock = Fleet(db, self._times), Stockroom(db)
        self.journal, self.rejections = Journal(db, f"{prefix}.events"), Rejections(db)
        self._plant_clock, self._old_after_s = plant_clock, old_after_s
        self._opened_at = self._heard_at = time.monotonic()
        self._trouble: str | None = None
        self._of_kafka = True
        self._last = Batch([], False, 0, {}, 0.0)
        self.caught_up = False  # it has read all that was there when it started
        self._recall()

    @property
    def loaded(self) -> bool:
        """Whether there is a whole plant to show: the present one, or after a wait the file's."""
        waited = self._trouble or time.monotonic() - self._opened_at > AWAY_AFTER_S
        return self.caught_up or bool(self._is_whole and waited)

    def take(self, batch: Batch) -> None:
        """File what the follower has read, with its bookmark: all of it, or after an error none."""
        try:
            self._take(batch)
        except BaseException:
            self.db.rollback()
            self._recall()
            raise
        self._last, self._heard_at, self._trouble = batch, time.monotonic(), None
        self.caught_up = not batch.unread or (self.caught_up and not batch.afresh)

    def add(self, record: object, written: int = 0, is_copy: bool = False) -> None:
        """File one record, which shows after `commit`. Raises one of `NO_RECORD`."""
        _check_times(record)
        if isinstance(record, Health):
            self.fleet.add(record, written, is_copy)
        elif isinstance(record, Order):
            self.stock.add_order(record)
        elif isinstance(record, Rejected):
            self.journal.intake.reject(record)
            if self.db.is_new(record.id.encode()):
                self.rejections.add(record)
        elif isinstance(record, Booked):
            self.journal.intake.add_booked(record.part, [record.line])
        elif isinstance(record, Figures):
            self.stock.add_figures(record)
        elif isinstance(record, Closed):
            self.stock.add_closed(record.part, [record.purchase])
        elif isinstance(record, Entered) and (event := record.of_machine or record.of_part):
            source = (record.topic, record.partition, record.offset, record.index)
            self.journal.intake.add(event, source, written or event.time // 1000)
        elif record is None or not (is_copy or self.db.is_new(msgspec.json.encode(record))):
            return
        elif isinstance(record, Demand):
            self.stock.add_review(record, written, is_copy)
        elif isinstance(record, Stock) and self.stock.add_stock(record, written, is_copy):
            self.journal.intake.add_stock(record)

    def commit(self) -> None:
        """Store what was added."""
        self.fleet.flush()
        self.db.commit()
        self._plant_time = self.fleet.present(self.stock.reviewed())

    def use(self, plant: Plant | None) -> None:
        """Keep to the machines and the parts of this plant."""
        is_new = (plant and plant.fingerprint) != (self.plant and self.plant.fingerprint)
        if is_new and plant:
            self.db.execute("REPLACE INTO meta VALUES ('plant', ?)", (plant.encoded,))
        elif is_new:
            self.db.execute("DELETE FROM meta WHERE name = 'plant'")
        self._use(plant, is_new)

    def close(self) -> None:
        """Let go of the file."""
        self.db.close()

    def fail(self, trouble: str, of_kafka: bool = True) -> None:
        """Note why a batch could not be read, or else stored."""
        self._trouble, self._of_kafka = trouble, of_kafka

    def plant_time(self) -> int | None:
        """The time of the latest record whose clock can be believed."""
        return self._plant_time

    def today(self) -> int:
        """The time by which dates have passed. It runs on when the whole plant falls silent."""
        wall, plant_time = int(time.time()) * SECOND, self.plant_time()
        if plant_time is None:
            return wall
        return plant_time if self._plant_clock else max(plant_time, wall)

    def now(self) -> int:
        """The whole second at which a new event is dated: by the plant's clock, the next one."""
        plant_time = self.plant_time() if self._plant_clock else None
        return (int(time.time()) if plant_time is None else plant_time // SECOND + 1) * SECOND

    def entered(self) -> int:
        """The time of entry. It is by the clock that dates events, or they would be ahead of it."""
        return self.now() if self._plant_clock else self.clocks()[1]

    def clocks(self) -> tuple[int, int]:
        """The wall clock's time and the plant's, the earlier first."""
        wall, plant_time = time.time_ns() // 1000, self.plant_time()
        plant_time = wall if plant_time is None else plant_time
        return min(wall, plant_time), max(wall, plant_time)

    def notices(self) -> list[Notice]:
        """Empty while all is well."""
        silent_s, last = time.monotonic() - self._heard_at, self._last
        shown = " What is shown may be out of date." if self.loaded else ""
        if self._trouble and not self._of_kafka:
            return [Notice("cannot_store", self._trouble + shown)]
        if self._trouble or silent_s > AWAY_AFTER_S:
            text = f"Kafka has not answered for {say_duration(round(silent_s))}.{shown}"
            return [Notice("kafka_away", f"{text} {self._trouble or ''}".strip())]
        if not self.caught_up:
            left = f": {last.unread:,} records to go" if last.unread else ""
            return [Notice("loading", f"Reading the topics{left}.{shown}")]
        found = []
        if not last.has_topics and self._plant_time is not None:
            found.append(Notice("cluster_replaced", f"Kafka no longer has the topics.{shown}"))
        elif time.time() - self.db.setting("replaced", float, 0.0) < _REPLACED_SHOWN_S:
            text = "The topics are new ones, so the present state was read afresh. History is kept."
            found.append(Notice("cluster_replaced", text))
        if last.stalled_s is None:
            text = "The workers' progress cannot be read, so events will stay pending here."
            found.append(Notice("progress_unknown", text))
        elif last.stalled_s > STALLED_AFTER_S:
            waited = say_duration(round(last.stalled_s))
            text = f"Input has waited for {waited}. Check that `sparecast worker` is running."
            found.append(Notice("worker_stalled", text))
        if last.workers == 0:
            text = "No worker is running, so nothing here will change. Start `sparecast worker`."
            found.append(Notice("no_worker", text))
        if (age_s := self._age_s()) > self._old_after_s:
            text = f"The data is old: the latest record is from {say_duration(age_s)} ago."
            found.append(Notice("data_old", text))
        return found

    def _times(self) -> tuple[int, int]:
        today = self.today()
        return today, today if self._plant_time is None else self._plant_time

    def _age_s(self) -> float:
        """By the time of writing too, since one machine's clock may be far ahead."""
        if (plant_time := self.plant_time()) is None:
            return 0.0
        dated_s = self._written_s if self._plant_clock else plant_time / SECOND
        return time.time() - min(self._written_s, dated_s)

    def _recall(self) -> None:
        """Take from the file all that is also kept in memory."""
        self.bookmark = self.db.setting("bookmark", Bookmark, Bookmark())
        self._is_whole = self.db.setting("whole", bool, False)
        self._written_s = self.db.setting("written", float, 0.0)
        stored = self.db.value("SELECT value FROM meta WHERE name = 'plant'")
        self._use(stored and Plant.decoded(stored), False)
        self._plant_time = self.fleet.present(self.stock.reviewed())

    def _use(self, plant: Plant | None, is_new: bool) -> None:
        self.plant, self.zone = plant, zone_of(plant.timezone if plant else None)
        self.fleet.use(plant, is_new)
        self.stock.use(plant.parts if plant else None)

    def _take(self, batch: Batch) -> None:
        if batch.afresh:
            self._forget()
        if batch.plant is not self.plant and (batch.plant or batch.afresh):
            self.use(batch.plant)
        old, new = (b.editions.get("events") for b in (self.bookmark, batch.bookmark))
        self.journal.intake.edition = new
        if old and new != old:
            self.journal.intake.start_topic_again()
        for message in batch.messages:
            try:
                self._file(message)
            except NO_RECORD:
                self.rejections.add_unreadable()
        self.journal.intake.settle(batch.through)
        if batch.messages or batch.bookmark != self.bookmark:
            self.bookmark = batch.bookmark
            self.db.store("bookmark", batch.bookmark)
            self.db.store("written", self._written_s)
        if not (batch.unread or self._is_whole):
            self._is_whole = True
            self.db.store("whole", True)
        if self.db.in_transaction:
            self.commit()

    def _file(self, message: Message) -> None:
        written, is_copy = round(message.written_s * 1000), message.topic == LATEST_TOPIC
        if message.topic == "events":
            self.journal.intake.add_message(*message[1:3], written, message.value)
            return
        if is_copy:
            record = decode_copy(message.key, message.value)
        else:
            record = _DECODERS[message.topic](message.value)
        self.add(record, written, is_copy)
        if isinstance(record, Health | Demand):
            self._written_s = max(self._written_s, message.written_s)

    def _forget(self) -> None:
        """If the new cluster was not restored, this file has the only journal. So keep a copy."""
        if self.path:
            self.db.commit()
            aside = f"{self.path}.until-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}"
            Path(aside).unlink(missing_ok=True)
            self.db.execute("VACUUM INTO ?", (aside,))
        for part in (self.fleet, self.stock, self.journal.intake, self.rejections):
            part.forget()
        self.db.clear("seen")
        self.db.store("replaced", time.time())
        self.db.store("whole", False)
        self._is_whole, self._written_s = False, 0.0


def _check_times(record: Any) -> None:
    """Fail while the reader still knows the line, not when a page is drawn."""
    times: Iterable[str | None] = ()
    if isinstance(record, Health):
        times = (record.time, record.order_at, record.replace_at, record.installed_at)
        times = (*times, record.serviced_at, record.dismissed_at, record.acknowledged_at)
    elif isinstance(record, Purchase):
        times = (record.placed, record.due, record.received_at)
    elif isinstance(record, Advice):
        times = (record.since, record.needed_at, record.order_by)
    elif isinstance(record, Order):
        times = (record.time, record.needed_by)
    elif isinstance(record, Rejected):
        times = (record.time,)
    elif isinstance(record, Demand | Stock):
        times, nested = (record.time,), list[object]((record.advice, *record.open_orders))
        if isinstance(record, Stock):
            times = (record.time, record.declined_until, record.opened)
            nested += [*record.closed_orders, *(own.advice for own in record.stores)]
        for one in nested:
            _check_times(one)
    for text in filter(None, times):
        parse_time(text)
