"""What needs attention now, from the projection's present state.

An id derives from the state alone, so a replay, a restore or a rebuilt projection gives it again.
"""

from collections.abc import Iterator
from datetime import tzinfo
from urllib.parse import urlencode

from ...models.warnings import MEANINGS
from ...schemas.config.plant import Plant
from ...schemas.config.sources.file import zone_of
from ...schemas.times import parse_time, to_datetime
from ..projection.fleet.component import ComponentState
from ..projection.fleet.index import Filter
from ..projection.fleet.urgency import is_due
from ..projection.projection import Projection
from ..projection.stock.order_lines import OrderLine
from ..report.words import life_range, median_life, money, signal_of
from .message import KINDS, About, Kind, Notification, id_from
from .sites import Sites


def standing(projection: Projection, sites: Sites) -> list[Notification]:
    """The most urgent first."""
    reader = _Reader(projection, sites)
    found = [*reader.of_components(), *reader.of_sensors(), *reader.of_stock()]
    return sorted(found, key=lambda item: KINDS.index(item.kind))


def zone(plant: Plant | None) -> tzinfo:
    """In which dates are told."""
    return zone_of(plant.timezone if plant else "UTC")


class _Reader:
    def __init__(self, projection: Projection, sites: Sites) -> None:
        self._fleet, self._stock, self._sites = projection.fleet, projection.stock, sites
        self._zone, self._now = zone(projection.plant), projection.today()

    def of_components(self) -> Iterator[Notification]:
        failed = self._fleet.select(Filter("failed"))
        for component in failed:
            text = f"It needs a spare {component.latest.part}."
            yield self._of(component, "failure", "{} has failed", text)
        for component in self._fleet.select(Filter("advised"), "urgency"):
            health = component.latest
            if health.stage == "failed":
                continue
            text = f"It takes {health.part}. Life left: {median_life(health)}"
            text += f" ({life_range(health)})." if health.life_p05_s is not None else "."
            if health.signal is not None and health.threshold is not None:
                text += f" Signal and threshold: {signal_of(health)}."
            by = f" by {self._day(health.replace_at)}" if health.replace_at else ""
            due = is_due(health, self._now)
            title = "Replace {} now" if due else f"Plan to replace {{}}{by}"
            answers = (health.dismissed_at, health.serviced_at)  # advice after either is news
            yield self._of(component, "advice", title, text, due, *answers)

    def of_sensors(self) -> Iterator[Notification]:
        for faults in self._fleet.bad_sensors().values():
            for component, code, _ in faults:
                yield self._of(component, "sensor", "Check the sensor of {}", MEANINGS[code])

    def of_stock(self) -> Iterator[Notification]:
        about: About
        for line in self._stock.order_lines(closed=False):
            yield from self._of_line(line)
        for part, to, move in self._stock.transfers():
            title = f"Move {move.quantity:,} × {part} from {move.sender} to {to}"
            review = self._stock.review(part, to)
            text = (review and review.latest.supply_reason) or ""
            about = {"part": part, "store": move.sender, "to": to, "quantity": move.quantity}
            yield self._of_part("purchase", title, text, about, "move", move.sender, to)
        for record in (review.latest for review in self._stock.reviews()):
            level = self._stock.level(record.part, record.store) if record.repair_advised else None
            if level and (quantity := min(record.repair_advised, level.awaiting_repair)):
                title = f"Send {quantity:,} × {record.part} for repair"
                text = record.supply_reason or ""
                about = {"part": record.part, "store": record.store, "quantity": quantity}
                yield self._of_part("purchase", title, text, about, "repair", record.store)

    def _of_line(self, line: OrderLine) -> Iterator[Notification]:
        bought, advice, order = line.purchase, line.advice, line.order
        what = f"{bought.quantity:,} × {line.part}" + (
            f" for {bought.store}" if bought.store else ""
        )
        about: About = {
            "part": line.part,
            "store": bought.store,
            "order": line.id,
            "ref": bought.ref,
        }
        about["quantity"] = bought.quantity
        if advice:
            is_past = parse_time(advice.order_by) <= self._now
            title = f"Order {what} " + ("now" if is_past else f"by {self._day(advice.order_by)}")
            cost = "" if advice.cost is None else f" It costs {money(advice.cost)}."
            yield self._of_part("purchase", title, advice.reason + cost, about, line.id)
        elif line.status == "new" and order and not order.approval:  # the plant asks for none
            yield self._of_part("purchase", f"Order {what}", order.reason, about, line.id)
        elif line.is_late:
            named = " from ".join(filter(None, (bought.ref or line.id, bought.supplier)))
            text = f"{named} was due on {self._day(bought.due)}."
            yield self._of_part("late_order", f"Late: {what}", text, about, line.id, bought.due)

    def _of(
        self, component: ComponentState, kind: Kind, title: str, text: str, *spell: object
    ) -> Notification:
        health = component.latest
        described = ", ".join(filter(None, (component.asset.description, component.site)))
        return Notification(
            id=id_from(kind, health.machine, component.name, health.installed_at, *spell),
            kind=kind,
            title=title.format(f"{health.machine} {component.name}"),
            text=f"{described}. {text}" if described else text,
            path=f"/machine?{urlencode({'name': health.machine})}",
            sites=self._sites.of_machine(health.machine, component.site),
            about={"machine": health.machine, "component": component.name, "part": health.part},
            acknowledged=kind == "advice" and bool(health.acknowledged_at),
        )

    def _of_part(
        self, kind: Kind, title: str, text: str, about: About, *key: object
    ) -> Notification:
        stores = [str(about[name]) for name in ("store", "to") if about.get(name)]
        return Notification(
            id=id_from(kind, about["part"], *key),
            kind=kind,
            title=title,
            text=text,
            path=f"/part?{urlencode({'name': about['part']})}",
            sites=self._sites.of_stores(stores),
            about=about,
        )

    def _day(self, time: str) -> str:
        at = to_datetime(parse_time(time)).astimezone(self._zone)
        return f"{at.day} {at:%b %Y}"
