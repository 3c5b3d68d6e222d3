"""A stock list: what each store holds of each part, and the levels that it keeps to."""

import re
from typing import NamedTuple

from ....schemas.times import UNIT_SECONDS
from ..parsing.headers import NUMBERED, spellings, words
from .columns import Column
from .reader import Listed

PART = Column(
    "name",
    " ".join(
        (
            *spellings("part material", f"{NUMBERED} code"),
            *spellings("itemnum itemcode itemnumber itemno itemid sku matnr stockcode"),
            *spellings("spare sparepart article artikel materialnummer item", "no nr number"),
        )
    ),
    needed=True,
)
STORE = Column(
    "name",
    "store storeroom warehouse storagelocation sloc storeloc lgort lager lagerort site siteid "
    "plant plnt werk location",
)
PRICE = Column(
    "number", "price unitprice unitcost netprice cost avgcost stdcost valuationrate preis"
)
SUPPLIER = Column("text", "supplier vendor suppliername vendorname nameofsupplier lieferant")
STOCK = {
    "part": PART,
    "store": STORE,
    "on_hand": Column(
        "number",
        "onhand qtyonhand quantityonhand onhandqty unrestricted curbal currentbalance balance "
        "balanceqty actualqty instock stock labst bestand freiverwendbar quantity qty menge count",
    ),
    "min": Column("number", "min minimum minlevel minqty minstock reorderpoint reorderlevel rop"),
    "max": Column("number", "max maximum maxlevel maxqty maxstock maximumstocklevel"),
    "price": PRICE,
    "lead_time": Column(
        "number",
        "leadtime leaddays leadtimedays leadweeks leadtimeweeks deliverytime planneddelivtime "
        "planneddeliverytime lieferzeit",
    ),
    "description": Column("text", "description materialdescription itemname bezeichnung"),
    "supplier": SUPPLIER,
    "time": Column("text", "asof stockdate countdate countedon date time timestamp stichtag datum"),
}
_DAYS_IN = {
    "w wk wks week weeks woche wochen": 7,
    "mo month months monat monate": 365.25 / 12,
    "h hr hrs hour hours std stunden": 1 / 24,
}


class StockLine(NamedTuple):
    """One row. A part may have several in one store, as for its bins or batches."""

    line: int
    part: str
    store: str | None = None
    on_hand: float | None = None
    min: float | None = None
    max: float | None = None
    price: float | None = None
    lead_time_s: float | None = None
    description: str | None = None
    supplier: str | None = None


def stock_lines(listed: Listed) -> list[StockLine]:
    """A lead time is in days, unless its header or its cell gives another unit."""
    lines = []
    for row in listed.rows:
        cells = {role: cell for role, cell in row.cells.items() if role != "time"}
        if lead := cells.pop("lead_time", None):
            said = f"{listed.source.fields['lead_time']} {row.texts['lead_time']}"
            own = set(words(re.sub(r"[(\[]", " ", said)))
            days = (size for names, size in _DAYS_IN.items() if not own.isdisjoint(names.split()))
            lead *= next(days, 1) * UNIT_SECONDS["d"]
        lines.append(StockLine(row.line, **cells, lead_time_s=lead))
    return lines
