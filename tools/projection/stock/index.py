"""Each part's stock and latest review, by store, and its advice and orders."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import asdict, replace

from ....schemas.records.outputs import Demand, Move, Order, Purchase, RepairJob, Stock, StoreStock
from ....schemas.times import DAY, NEVER, parse_time, to_datetime
from ....streams.kafka.compacted.latest import Figures
from ..database import Database, natural
from .order_lines import OrderLine, advised_line, line_named, listed_line, unlisted_line

MOST_REVIEWS = 256  # in one chart
_ALL_KEPT_FOR = 400 * DAY

Level = Stock | Demand  # either tells a part's stock, the second as it was before its order
_encode = msgspec.json.encode


class Shelf(NamedTuple):
    """A part in one store; with no store, in the whole plant."""

    part: str
    store: str | None
    level: Level | None
    demand: Demand | None

    @property
    def awaiting_repair(self) -> int:
        """The units that have come out, and are neither sent nor scrapped."""
        return self.level.awaiting_repair if self.level else 0

    @property
    def repair_advised(self) -> int:
        """Those of them that the latest review would send."""
        return min(self.demand.repair_advised, self.awaiting_repair) if self.demand else 0


class Review:
    """The latest review of a part in one store, and the figures of the earlier ones."""

    def __init__(self, db: Database, latest: Demand) -> None:
        self._db, self.latest, self.time = db, latest, parse_time(latest.time)

    def rows(self) -> list[tuple[float, ...]]:
        """(instant, expected demand, on hand, that with what is on order), thinned evenly."""
        rows = self._db.execute(
            "SELECT time, mean, on_hand, on_hand + on_order FROM levels "
            "WHERE part = ? AND store = ? AND time <= ? ORDER BY time",
            (self.latest.part, self.latest.store or "", self.time),
        ).fetchall()
        return rows[:: -(len(rows) // MOST_REVIEWS + 1)][::-1]


class Stockroom:
    """What it has decoded of a part is kept until the part's next record."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self._known: dict[str, dict[str, Any]] = {}
        self._parts: list[str] | None = None
        self._in_plant: Collection[str] | None = None

    def parts(self, dropped: bool = False) -> list[str]:
        """Those with a review, a stock record or an order; if `dropped`, former parts too."""
        if self._parts is None:
            tables = " UNION ".join(f"SELECT part FROM {t}" for t in ("reviews", "stock", "orders"))
            self._parts = sorted(self._db.column(tables), key=natural)
        return [part for part in self._parts if dropped or self._is_in_plant(part)]

    def stores(self, part: str) -> list[str]:
        """Those that hold or use a part. Empty in a plant without stores."""
        update = self.update(part)
        names = [own.store for own in update.stores] if update else self._reviews(part)
        return sorted(filter(None, names), key=natural)

    def update(self, part: str) -> Stock | None:
        """A part's latest stock record, without its `journal` and `closed_orders`."""
        if "update" not in (known := self._known.setdefault(part, {})):
            stored = self._db.value("SELECT record FROM stock WHERE part = ?", part)
            known["update"] = stored and msgspec.json.decode(stored, type=Stock)
        update: Stock | None = known["update"]
        return update

    def level(self, part: str, store: str | None = None) -> Level | None:
        """The stock of one store, or of all. Earlier releases' runs have only the last review."""
        update, review = self.update(part), self.review(part, store)
        if update and not store:
            return update
        own = next((own for own in update.stores if own.store == store), None) if update else None
        if not (update and own):
            return review.latest if review else None
        shared = {k: value for k, value in asdict(own).items() if k in Stock.__struct_fields__}
        orders = [order for order in update.open_orders if order.store == store]
        repairs = [job for job in update.repairs if job.store == store]
        return replace(update, **shared, open_orders=orders, repairs=repairs, stores=[own])

    def shelf(self, part: str, store: str | None = None) -> Shelf:
        """The stock with its latest review."""
        review = self.review(part, store)
        return Shelf(part, store, self.level(part, store), review.latest if review else None)

    def shelves(self, part: str | None = None) -> list[Shelf]:
        """Of one part or of all, for each store, in the order of their names."""
        parts = self.parts() if part is None else [part]
        return [self.shelf(p, store or None) for p in parts for store in self.stores(p) or [""]]

    def review(self, part: str, store: str | None = None) -> Review | None:
        """In a plant with stores, only a store has one."""
        return self._reviews(part).get(store or "")

    def reviews(self, part: str | None = None) -> list[Review]:
        """Of one part or of all, for each store."""
        parts = self.parts() if part is None else [part]
        found = (self.review(name, store) for name in parts for store in self.stores(name) or [""])
        return list(filter(None, found))

    def reviewed(self) -> int | None:
        """The time of the latest review of all."""
        time: int | None = self._db.value("SELECT max(time) FROM reviews")
        return time

    def on_hand_before(self, time: int) -> dict[str, int]:
        """Each part's stock in all stores, at their last reviews before then."""
        rows = self._db.execute(
            "SELECT part, sum((SELECT on_hand FROM levels WHERE (part, store) = (r.part, r.store) "
            "AND time < ? ORDER BY time DESC LIMIT 1)) FROM reviews r GROUP BY part",
            (time,),
        )
        return {part: held for part, held in rows if held is not None}

    def declined(self) -> dict[str, str]:
        """The parts whose advice is held back in some store, and until when."""
        levels = ((update.part, own) for update in self._updates() for own in _shares(update))
        return {part: own.declined_until for part, own in levels if own.declined_until}

    def transfers(self, part: str | None = None) -> list[tuple[str, str, Move]]:
        """The moves that are advised and not yet made, as (part, receiving store, move)."""
        updates = self._updates(part)
        return [(u.part, own.store, m) for u in updates for own in u.stores for m in own.transfers]

    def awaiting_repair(self, part: str | None = None) -> list[Shelf]:
        """The shelves that have such units."""
        parts = (update.part for update in self._updates(part) if update.awaiting_repair)
        return [shelf for name in parts for shelf in self.shelves(name) if shelf.awaiting_repair]

    def repairs(self) -> list[tuple[str, RepairJob]]:
        """What is away for repair, with its part."""
        return [(update.part, job) for update in self._updates() for job in update.repairs]

    def order_lines(self, part: str | None = None, closed: bool = True) -> list[OrderLine]:
        """The advice and the orders of one part or of all, the newest first."""
        lines = []
        for name in self.parts(dropped=True) if part is None else [part]:
            known, kind = self._known.setdefault(name, {}), "lines" if closed else "open lines"
            if kind not in known:
                known[kind] = [(_rank(line), line) for line in self._lines(name, closed)]
            lines += known[kind]
        return [line for _, line in sorted(lines, key=lambda ranked: ranked[0], reverse=True)]

    def named(self, name: str) -> list[OrderLine]:
        """The advice or orders with this id or purchase order number, of any part."""
        parts = self._db.column("SELECT part FROM order_names WHERE name = ?", name)
        lines = (line for part in parts for line in self.order_lines(part))
        return [line for line in lines if name in (line.id, line.purchase.ref)]

    def line(self, name: str) -> OrderLine | None:
        """One of `named`, an open one if there is any."""
        return line_named(name, self.named(name))

    def use(self, parts: Collection[str] | None) -> None:
        """Keep to the parts of a plant."""
        self._in_plant, self._known, self._parts = parts, {}, None

    def add_review(self, record: Demand, written: int, is_copy: bool) -> None:
        """Take a demand record, unless it is the copy of an earlier one."""
        place, time = (record.part, record.store or ""), parse_time(record.time)
        last = self._db.value("SELECT written FROM reviews WHERE part = ? AND store = ?", *place)
        if not is_copy or written >= (last or 0):
            self.add_figures(Figures.of(record))
            row = (*place, time, written, _encode(record))
            self._db.execute("REPLACE INTO reviews VALUES (?, ?, ?, ?, ?)", row)
            self._note(record.part, record.open_orders, [record.advice.id] if record.advice else [])

    def add_figures(self, figures: Figures) -> None:
        """Keep those of a review. Once they are old, only each month's last stay."""
        place = (figures.part, figures.store or "")
        row = (*place, figures.time, figures.mean, figures.on_hand, figures.on_order)
        self._db.execute("REPLACE INTO levels VALUES (?, ?, ?, ?, ?, ?)", row)
        if to_datetime(figures.time).day == 1:
            self._db.execute(
                "DELETE FROM levels WHERE part = ?1 AND store = ?2 AND time < ?3 AND time NOT IN "
                "(SELECT max(time) FROM levels WHERE part = ?1 AND store = ?2 "
                "GROUP BY strftime('%Y%m', time / 1000000, 'unixepoch'))",
                (*place, figures.time - _ALL_KEPT_FOR),
            )

    def add_stock(self, record: Stock, written: int, is_copy: bool) -> bool:
        """Take a stock record. False if it is the copy of an earlier one."""
        part = record.part
        last = self._db.value("SELECT written FROM stock WHERE part = ?", part)
        if is_copy and written < (last or 0):
            return False
        slim = _encode(replace(record, journal=[], closed_orders=[]))
        self._db.execute("REPLACE INTO stock VALUES (?, ?, ?)", (part, written, slim))
        self.add_closed(part, record.closed_orders)
        advised = [own.advice.id for own in _shares(record) if own.advice]
        self._db.executemany(
            "UPDATE orders SET closed = NULL WHERE part = ? AND id = ? AND closed IS NOT NULL",
            [(part, name) for name in (*advised, *(order.id for order in record.open_orders))],
        )
        self._note(part, record.open_orders, advised)
        return True

    def add_closed(self, part: str, purchases: list[Purchase]) -> None:
        """Keep closed orders, of which a stock record lists only the latest."""
        self._db.executemany(
            "INSERT INTO orders (part, id, time, closed) VALUES (?, ?, ?, ?) ON CONFLICT "
            "DO UPDATE SET closed = excluded.closed WHERE closed IS NOT excluded.closed",
            [(part, one.id, parse_time(one.placed), _encode(one)) for one in purchases],
        )
        self._note(part, purchases, ())

    def add_order(self, record: Order) -> None:
        """Take an order record."""
        self._db.execute(
            "INSERT INTO orders (part, id, time, record) VALUES (?, ?, ?, ?) ON CONFLICT "
            "DO UPDATE SET record = excluded.record, time = excluded.time",
            (record.part, record.id, parse_time(record.time), _encode(record)),
        )
        self._note(record.part, (), [record.id])

    def forget(self) -> None:
        """Drop how the parts and orders stand, and keep the figures of past reviews."""
        self._db.clear("reviews", "stock", "orders", "order_names")
        self._known, self._parts = {}, None

    def _note(self, part: str, purchases: Iterable[Purchase], ids: Iterable[str | None]) -> None:
        names = [*ids, *(name for one in purchases for name in (one.id, one.ref))]
        rows = [(name, part) for name in names if name]
        self._db.executemany("INSERT OR IGNORE INTO order_names VALUES (?, ?)", rows)
        self._known.pop(part, None)
        self._parts = None

    def _updates(self, part: str | None = None) -> Iterable[Stock]:
        parts = self.parts() if part is None else filter(self._is_in_plant, [part])
        return filter(None, map(self.update, parts))

    def _is_in_plant(self, part: str) -> bool:
        return self._in_plant is None or part in self._in_plant

    def _reviews(self, part: str) -> dict[str, Review]:
        if "reviews" not in (known := self._known.setdefault(part, {})):
            rows = self._db.execute("SELECT store, record FROM reviews WHERE part = ?", (part,))
            known["reviews"] = {
                store: Review(self._db, msgspec.json.decode(stored, type=Demand))
                for store, stored in rows
            }
        reviews: dict[str, Review] = known["reviews"]
        return reviews

    def _lines(self, part: str, closed: bool) -> list[OrderLine]:
        update, reviews = self.update(part), self.reviews(part)
        reviewed = max((review.time for review in reviews), default=NEVER)
        levels: list[Level] = [update] if update else [review.latest for review in reviews]
        listed: list[Purchase] = [order for level in levels for order in level.open_orders]
        ids = _encode([order.id for order in listed]).decode()
        rows = self._db.execute(
            "SELECT id, record, closed FROM orders WHERE part = ? "
            "AND (? OR time >= ? OR id IN (SELECT value FROM json_each(?)))",
            (part, closed, reviewed, ids),
        ).fetchall()
        own = {name: msgspec.json.decode(order, type=Order) for name, order, _ in rows if order}
        listed = [msgspec.json.decode(row[2], type=Purchase) for row in rows if row[2]] + listed
        lines = {
            o.id: listed_line(part, o, own.get(o.id), reviewed)
            for o in listed
            if closed or o.quantity
        }
        shares: Sequence[Level | StoreStock] = _shares(update) if update else levels
        for share in shares if self._is_in_plant(part) else ():
            if (advice := share.advice) and (update or advice.id not in own):
                lines[advice.id] = advised_line(part, advice, getattr(share, "store", None))
        # The first release's records give only the sum of the open orders.
        whole = levels and all(sum(o.quantity for o in v.open_orders) >= v.on_order for v in levels)
        followed = {own.review for own in _shares(update)} if update else set()
        follows_review = update and all(review.latest.id in followed for review in reviews)
        for name in own.keys() - lines.keys() - {order.id for order in listed}:
            if not follows_review and parse_time(own[name].time) >= reviewed:
                lines[name] = unlisted_line(own[name], "new")
            elif closed:
                lines[name] = unlisted_line(own[name], "closed" if whole else "unknown")
        return list(lines.values())


def _shares(update: Stock) -> Sequence[Stock | StoreStock]:
    """Each store's, or in a plant without stores the whole."""
    return update.stores or [update]


def _rank(line: OrderLine) -> tuple[int, str]:
    return parse_time(line.purchase.placed), line.id
