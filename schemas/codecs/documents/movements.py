"""A goods movement: a receipt, an issue, a transfer, or the reversal of one."""

import re
from typing import Any

from ...config.sources.documents import MOVEMENTS, Words, meanings
from ...errors import Refusal
from ...records.inputs import StockEvent
from .document import (
    UNNUMBERED,
    Cells,
    Document,
    PassedOver,
    digest,
    event_of,
    numbered,
    stated_for,
    status_of,
)
from .names import PlantNames

# "Return" is not among them, since it may be to the supplier or to the shelf.
_USUAL = {
    **{meaning.replace("_", ""): meaning for meaning in MOVEMENTS if meaning != "returned"},
    **dict.fromkeys(("receipt", "receive", "goodsreceipt", "gr", "wareneingang"), "received"),
    **dict.fromkeys(("issue", "goodsissue", "gi", "consumption", "warenausgang"), "issued"),
    **dict.fromkeys(("returntosupplier", "returntovendor", "supplierreturn"), "returned"),
    **dict.fromkeys(("returntostock", "returntostore"), "put_back"),
    **{"transfer": "transferred", "scrap": "scrapped", "reversal": "reversed"},
}
# Systems number receipts and issues apart, so an id tells which it is.
SERIES = {
    **{meaning: meaning for meaning in MOVEMENTS},
    **{"received": "receipt", "returned": "receipt", "issued": "issue", "put_back": "issue"},
    **{"transferred": "transfer", "reversed": "reversal"},
}


def meaning_of(cells: Cells, words: Words) -> str:
    """Where rows have no type, the sign tells it. Raises `PassedOver` or `Refusal`."""
    word = cells.get("event", "")
    if stated := stated_for(word or "*", words.events):
        if not meanings(stated):
            raise PassedOver("the mapping ignores the type of movement", word)
        return meanings(stated)[0]
    if "event" not in words.fields:
        return "issued" if (cells["quantity"] > 0) == (words.issues == "positive") else "received"
    if usual := _USUAL.get(re.sub(r"[\W_]", "", word.casefold())):
        return usual
    cure = f"say under `events` whether it is {', '.join(MOVEMENTS)} or ignore"
    raise Refusal("unknown_event", f"the type of movement {word!r:.80} is not known; {cure}")


def movement(cells: Cells, words: Words, names: PlantNames, now: int) -> Document:
    """Raises `PassedOver` or `Refusal`."""
    meaning, status = meaning_of(cells, words), status_of(cells, words)
    if status == "draft" or not cells["quantity"]:
        raise PassedOver("it is a draft" if cells["quantity"] else "its quantity is 0")
    series, reverses = SERIES[meaning], numbered(cells, "reverses", "reverses_line")
    if meaning == "reversed":  # of what, its sign tells
        meaning = "returned" if cells["quantity"] < 0 else "put_back"
    fields = _transfer(cells, words, names) if meaning == "transferred" else None
    fields = fields or _plain(meaning, cells, words, names)
    # With no number it goes by what it says, and a file's reader tells equal ones apart.
    number = numbered(cells, "document", "line")
    name = f"{series}/{number or UNNUMBERED + digest(cells['time'], *fields.values())}"
    fields |= {"part": names.part(cells["part"]), "time": cells["time"], "id": name}
    event: StockEvent = event_of(**fields)
    undoes = reverses and f"{SERIES[meaning]}/{reverses}"
    return Document(name, (event,), status == "cancelled", undoes)


def _plain(meaning: str, cells: Cells, words: Words, names: PlantNames) -> dict[str, Any]:
    written, size = cells["quantity"], abs(cells["quantity"])
    fields = {"event": meaning, "quantity": size, "store": names.store(cells.get("store"), words)}
    if meaning in ("received", "returned"):
        order = numbered(cells, "order", "order_line")
        quantity = written if meaning == "received" else -size
        return fields | {"event": "received", "quantity": quantity, "order": order}
    job = numbered(cells, "work_order", "") or numbered(cells, "order", "")
    if meaning in ("issued", "put_back"):
        issued = {None: size, "positive": written, "negative": -written}[words.issues]
        machine = cells.get("machine") and names.machine(cells["machine"])
        quantity = issued if meaning == "issued" else -size
        fields |= {"event": "issued", "quantity": quantity, "machine": machine}
    return fields | {"ref": job}


def _transfer(cells: Cells, words: Words, names: PlantNames) -> dict[str, Any]:
    """To or from a warehouse that the mapping ignores, it is an issue, or one that came back."""
    size, ends = abs(cells["quantity"]), [cells.get("store"), cells.get("to")]
    # Where quantities have signs, there is a row for each end.
    is_arrival = "from" not in cells and words.issues == "negative" and cells["quantity"] > 0
    if "from" in cells:
        ends = [cells["from"], cells.get("to") or cells.get("store")]
    if None in ends and names.stores:
        raise Refusal(
            "missing_field", "a transfer needs both warehouses: `store`, and `to` or `from`"
        )
    stores: list[str | bool | None] = []
    for end in ends[:: -1 if is_arrival else 1]:
        try:
            stores.append(end and names.store(end, words))
        except PassedOver:
            stores.append(False)
    sender, receiver = stores
    if sender == receiver:
        raise PassedOver("the transfer is not between two of the plant's stores")
    if sender is False:
        if "from" in cells or is_arrival or words.issues != "negative":
            return {"event": "issued", "quantity": -size, "store": receiver}
    elif not is_arrival:
        if receiver is False:
            return {"event": "issued", "quantity": size, "store": sender}
        return {"event": "transferred", "quantity": size, "store": sender, "to": receiver}
    raise PassedOver("it is the other half of a transfer")
