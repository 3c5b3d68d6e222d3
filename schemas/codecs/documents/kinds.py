"""Each kind of document, and what reads it."""

from ...config.sources.documents import Words
from .counts import count
from .document import Cells, Document
from .movements import movement
from .names import PlantNames
from .orders import order
from .work_orders import work_order

_READERS = {"stock": count, "orders": order, "movements": movement, "work-orders": work_order}


def document_of(cells: Cells, words: Words, names: PlantNames, now: int) -> Document:
    """`now` is when the stock system said so. Raises `PassedOver` or `Refusal`."""
    return _READERS[words.holds](cells, words, names, now)
