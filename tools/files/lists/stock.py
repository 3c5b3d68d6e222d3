"""A stock list: what each store holds of each part, and the levels that it keeps to."""

from pathlib import Path
from typing import NamedTuple

from ....schemas.times import UNIT_SECONDS
from ..options import ReadOptions
from ..parsing.headers import NUMBERED, spellings, words
from .columns import Column
from .reader import Listed, read_list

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


class StockList(NamedTuple):
    """Its lines, and how they were read."""

    lines: list[StockLine]
    found: Listed


def read_stock_list(path: Path, read: ReadOptions) -> StockList:
    """A lead time is in days, unless its header says weeks."""
    found = read_list(path, STOCK, read)
    header = found.source.fields.get("lead_time", "").replace("(", " ").replace("[", " ")
    unit_s = UNIT_SECONDS["d"] * (7 if {"weeks", "week", "wk", "w"} & {*words(header)} else 1)
    lines = []
    for row in found.rows:
        cells = {role: cell for role, cell in row.cells.items() if role != "time"}
        lead = cells.pop("lead_time", None)
        lines.append(StockLine(row.line, **cells, lead_time_s=lead and lead * unit_s))
    return StockList(lines, found)
