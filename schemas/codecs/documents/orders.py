"""A line of a purchase order, as the stock system has it now."""

from ...config.sources.documents import Words
from ...errors import Refusal
from ...times import DAY
from .document import Cells, Document, PassedOver, digest, event_of, numbered, status_of
from .names import PlantNames


def order(cells: Cells, words: Words, names: PlantNames, now: int) -> Document:
    """Its placing, and then what has become of it by `now`. Raises `PassedOver` or `Refusal`.

    Each id tells what the event says, so a changed order has a new one and any other is a repeat.
    """
    if (status := status_of(cells, words)) == "draft":
        raise PassedOver("it is not ordered yet", cells["status"])
    if not (ref := numbered(cells, "document", "line")):
        raise Refusal("missing_field", "the purchase order has no number")
    name, quantity, due = f"order/{ref}", cells["quantity"], cells.get("due")
    whose = {"part": names.part(cells["part"]), "store": names.store(cells.get("store"), words)}
    price = cells["price"] / (cells.get("per") or 1) if "price" in cells else None
    # The day, so that it does not matter in which zone a promised date is read.
    terms = digest(float(quantity), due and (due + DAY // 2) // DAY, price and f"{price:.6g}")
    placed = event_of(
        **whose,
        time=cells.get("time", now),
        event="placed",
        id=f"{name}:{terms}",
        ref=ref,
        order=cells.get("order") if "@" in cells.get("order", "") else None,  # Sparecast's own id
        quantity=quantity,
        due=due,
        supplier=cells.get("supplier"),
        price=price,
    )
    later = whose | {"time": max(now, placed.time)}
    if status == "cancelled":
        cancelled = event_of(**later, event="cancelled", order=ref, id=f"{name}:cancelled")
        return Document(name, (placed, cancelled), is_void=True)
    left = cells.get("outstanding", quantity - cells.get("received", 0))
    if (left := 0 if status == "complete" else max(left, 0)) >= quantity:
        return Document(name, (placed,))
    rest = event_of(**later, event="placed", ref=ref, outstanding=left, id=f"{name}:left{left:.0f}")
    return Document(name, (placed, rest))
