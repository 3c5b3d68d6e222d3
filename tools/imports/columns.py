"""The headers that each kind of export is known by, with SAP's and Maximo's among them."""

from ...schemas.config.sources.documents import NEEDED, NUMBER_ROLES, ROLES, TIME_ROLES
from ..files.lists.columns import Column, Wanted
from ..files.lists.stock import PART, STOCK, STORE, SUPPLIER
from ..files.parsing.columns import FINISHED
from ..files.parsing.headers import ALIASES, spellings

KINDS = (*ROLES, "readings")
OF_MACHINES = ("work-orders", "readings")
OF_REGISTER = tuple(role for role in STOCK if role not in ROLES["stock"])


def _numbered(stems: str) -> str:
    return " ".join(spellings(stems, "no nr num number id"))


_PURCHASE = f"{_numbered('purchaseorder po purchasingdocument purchdoc purdoc')} ebeln bestellung"
_WORK = f"{_numbered('workorder wo')} refwo aufnr auftrag"
_ORDER = _numbered("order")
_LINE = _numbered("line")
_QUANTITY = "quantity qty menge"
_EVERYWHERE = {
    "part": PART.headers,
    "store": STORE.headers,
    "supplier": SUPPLIER.headers,
    "machine": " ".join([*(h for h in ALIASES["machine"] if "unit" not in h), "assetnum equnr"]),
    "status": "status systemstatus state",
}
_HEADERS = {
    "stock": {
        "on_hand": STOCK["on_hand"].headers,
        "time": STOCK["time"].headers,
    },
    "orders": {
        "document": f"{_PURCHASE} {_numbered('document')} {_ORDER} ref reference",
        "line": f"polinenum poline poitem ebelp {_LINE} item position pos",
        "quantity": f"orderquantity orderqty orderedqty qtyordered quantityordered {_QUANTITY} "
        "ordered poquantity bestellmenge",
        "time": "orderdate podate orderedon placed documentdate docdate bedat date time datum",
        "due": "promised promiseddate promisedfor confirmeddate vendeliverydate deliverydate "
        "duedate due expected expecteddate expecteddelivery eta reqdeliverydate liefertermin",
        "outstanding": "outstanding stilltobedeliveredqty openquantity openqty qtyopen open "
        "outstandingqty remaining remainingqty",
        "received": "receivedqty qtyreceived quantityreceived received delivered deliveredqty",
        "price": "unitprice price netprice unitcost preis",
        "per": "priceunit per",
        "order": "advice adviceid sparecastid sparecastorder",
    },
    "movements": {
        "time": "postingdate pstngdate budat actualdate transactiondate transdate date time "
        "timestamp datetime buchungsdatum datum",
        "quantity": f"{_QUANTITY} qtychange change qtyinunitofentry qtyinunofentry qtyinune",
        "event": "movementtype mvt bwart issuetype transactiontype transtype event movement type "
        "bewegungsart",
        "document": "materialdocument matdoc mblnr matrectransid matusetransid "
        f"{_numbered('document doc transaction receipt voucher movement beleg')} deliverynote id",
        "line": f"materialdocitem matdocitem zeile documentline documentitem docitem {_LINE}",
        "order": f"{_PURCHASE} {_ORDER}",
        "order_line": "orderline polinenum poline poitem ebelp item",
        "work_order": f"{_WORK} {_ORDER} job",
        "to": "tostore towarehouse receivingsloc receivingstoragelocation umlgo to",
        "from": "fromstore fromwarehouse fromstoreloc from",
        "store": f"tostoreloc {STORE.headers}",
        "reverses": "reverses reversalof reverseddocument smbln",
        "reverses_line": "reversesline smblp",
    },
    "work-orders": {
        "time": f"{' '.join(FINISHED)} date time timestamp datum",
        "event": "event activity maintactivitytype maintactivtype activitytype worktype category "
        "action type ordertype",
        "component": f"{' '.join(ALIASES['component'])} position",
        "document": f"{_WORK} {_ORDER} {_numbered('document')} ref id",
    },
}


def wanted_for(kind: str) -> Wanted:
    """The columns of a kind of document."""

    def column(role: str) -> Column:
        headers = _HEADERS[kind].get(role) or _EVERYWHERE[role]
        if role in (*NUMBER_ROLES, *TIME_ROLES):
            return Column("time" if role in TIME_ROLES else "number", headers, role in NEEDED[kind])
        is_text = role in ("event", "status", "supplier")
        return Column("text" if is_text else "name", headers, role in NEEDED[kind])

    # One mapping serves the register too, whose columns need not even be readable here.
    others = {role: Column("text", STOCK[role].headers) for role in OF_REGISTER if kind == "stock"}
    return {role: column(role) for role in ROLES[kind]} | others
