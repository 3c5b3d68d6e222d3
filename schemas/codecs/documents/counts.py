"""A line of a stock list: what one store holds of one part."""

from ...config.sources.documents import Words
from ...errors import Refusal
from ...times import format_time
from .document import Cells, Document, event_of
from .names import PlantNames


def count(cells: Cells, words: Words, names: PlantNames, now: int) -> Document:
    """Raises `PassedOver` or `Refusal`. A balance below zero is an empty shelf."""
    store, time = names.store(cells.get("store"), words), cells.get("time", now)
    if store is None and len(names.stores) > 1:
        cure = "name its column, or the one store that all of it is in"
        raise Refusal("missing_field", f"the plant has several stores, and this names none; {cure}")
    name = "/".join(filter(None, ("count", format_time(time), store)))
    whose = {"part": names.part(cells["part"]), "store": store, "time": time}
    counted = event_of(**whose, event="counted", quantity=max(cells["on_hand"], 0), id=name)
    return Document(name, (counted,))
