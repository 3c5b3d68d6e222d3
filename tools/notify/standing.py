"""What needs attention now, from the projection's present state.

An id derives from the state alone, so a replay, a restore or a rebuilt projection gives it again.
"""

from collections.abc import Iterator
from urllib.parse import urlencode

from ...models.warnings import MEANINGS
from ...schemas.times import parse_time
from ..projection.fleet.component import ComponentState
from ..projection.fleet.index import Filter
from ..projection.fleet.urgency import is_due
from ..projection.projection import Projection
from ..projection.stock.order_lines import OrderLine
from ..report.sections.orders import due_day
from ..report.sections.view import View
from ..report.words import life_range, median_life, money, signal_of
from .message import About, Kind, Notification, id_from
from .sites import Sites


def standing(projection: Projection, sites: Sites) -> Iterator[list[Notification]]:
    """Those of one component or part at a time. The projection may change between two steps."""
    reader, fleet = _Reader(projection, sites), projection.fleet
    for component in fleet.each(Filter("failed"), "name"):
        text = f"It needs a spare {component.latest.part}."
        yield [reader.of(component, "failure", "{} has failed", text)]
    for component in fleet.each(Filter("advised"), "urgency"):
        yield [reader.of_advice(component)] if component.latest.stage != "failed" else []
    for component in fleet.each(Filter("sensor"), "name"):
        meaning = MEANINGS[component.sensor_trouble[0]]
        yield [reader.of(component, "sensor", "Check the sensor of {}", meaning)]
    for part in projection.stock.parts(dropped=True):
        yield list(reader.of_stock(part))


class _Reader:
    def __init__(self, projection: Projection, sites: Sites) -> None:
        self._stock, self._sites = projection.stock, sites
        self._view = View(projection, projection.today())

    def of_advice(self, component: ComponentState) -> Notification:
        health = component.latest
        text = f"It takes {health.part}. Life left: {median_life(health)}"
        text += f" ({life_range(health)})." if health.life_p05_s is not None else "."
        if health.signal is not None and health.threshold is not None:
            text += f" Signal and threshold: {signal_of(health)}."
        by = f" by {self._view.day(health.replace_at)}" if health.replace_at else ""
        due = is_due(health, self._view.now)
        title = "Replace {} now" if due else f"Plan to replace {{}}{by}"
        answers = (health.dismissed_at, health.serviced_at)  # advice after either is news
        return self.of(component, "advice", title, text, due, *answers)

    def of_stock(self, part: str) -> Iterator[Notification]:
        about: About
        for line in self._stock.order_lines(part, closed=False):
            yield from self._of_line(line)
        for _, to, move in self._stock.transfers(part):
            title = f"Move {move.quantity:,} × {part} from {move.sender} to {to}"
            demand = self._stock.shelf(part, to).demand
            text = (demand and demand.supply_reason) or ""
            about = {"part": part, "store": move.sender, "to": to, "quantity": move.quantity}
            yield self._of_part("purchase", title, text, about, "move", move.sender, to)
        for shelf in self._stock.awaiting_repair(part):
            if shelf.demand and (quantity := shelf.repair_advised):
                title = f"Send {quantity:,} × {part} for repair"
                text = shelf.demand.supply_reason or ""
                about = {"part": part, "store": shelf.store, "quantity": quantity}
                yield self._of_part("purchase", title, text, about, "repair", shelf.store)

    def _of_line(self, line: OrderLine) -> Iterator[Notification]:
        bought, advice, order, view = line.purchase, line.advice, line.order, self._view
        what = " for ".join(filter(None, (f"{bought.quantity:,} × {line.part}", bought.store)))
        about: About = {"part": line.part, "store": bought.store, "order": line.id}
        about |= {"ref": bought.ref, "quantity": bought.quantity}
        if advice:
            is_past = parse_time(advice.order_by) <= view.now
            title = f"Order {what} " + ("now" if is_past else f"by {view.day(advice.order_by)}")
            cost = "" if advice.cost is None else f" It costs {money(advice.cost)}."
            yield self._of_part("purchase", title, advice.reason + cost, about, line.id)
        elif line.status == "new" and order and not order.approval:  # the plant asks for none
            yield self._of_part("purchase", f"Order {what}", order.reason, about, line.id)
        elif line.is_late:
            named = " from ".join(filter(None, (bought.ref or line.id, bought.supplier)))
            text = f"{named} was due on {due_day(line, view)}."
            yield self._of_part("late_order", f"Late: {what}", text, about, line.id, bought.due)

    def of(
        self, component: ComponentState, kind: Kind, title: str, text: str, *spell: object
    ) -> Notification:
        health = component.latest
        described = ", ".join(filter(None, (component.asset.description, component.asset.site)))
        return Notification(
            id=id_from(kind, health.machine, component.name, health.installed_at, *spell),
            kind=kind,
            title=title.format(f"{health.machine} {component.name}"),
            text=f"{described}. {text}" if described else text,
            path=f"/machine?{urlencode({'name': health.machine})}",
            sites=self._sites.of_machine(health.machine, component.asset.site),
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
