"""What a mapping says of a stock system's documents, be they in a file or on a topic."""

import re
from collections.abc import Mapping
from typing import Literal, Protocol

from ...records.events import EVENTS
from ..strict import nearest

Sign = Literal["negative", "positive"]
Status = Literal["draft", "open", "complete", "cancelled"]
IGNORE = "ignore"

# The roles of each kind's fields. Those before the bar are needed.
_ROLES = {
    "stock": "part on_hand | store time",
    "orders": "part document quantity | line time due outstanding received status store supplier "
    "price per order",
    "movements": "part time quantity | event document line order order_line work_order machine "
    "store to from reverses reverses_line status",
    "work-orders": "machine | time event component document status",
}
ROLES = {kind: tuple(roles.replace("|", "").split()) for kind, roles in _ROLES.items()}
NEEDED = {kind: tuple(roles.partition("|")[0].split()) for kind, roles in _ROLES.items()}
NUMBER_ROLES = ("on_hand", "quantity", "outstanding", "received", "price", "per")
TIME_ROLES = ("time", "due")

MOVEMENTS = (
    *("received", "returned", "issued", "put_back", "transferred"),
    *("sent_for_repair", "repaired", "scrapped", "reversed"),
)
WORK = tuple(name for name, kind in EVENTS.items() if kind.of == ("machine",))


class Words(Protocol):
    """The keys that both kinds of source have. A word may be a pattern, such as "*"."""

    @property
    def holds(self) -> str: ...
    @property
    def fields(self) -> Mapping[str, object]: ...
    @property
    def events(self) -> Mapping[str, str]: ...
    @property
    def statuses(self) -> Mapping[str, Status]: ...
    @property
    def warehouses(self) -> Mapping[str, str]: ...
    @property
    def issues(self) -> Sign | None: ...


def meanings(text: str) -> tuple[str, ...]:
    """Those in a text such as "failed+installed"; none in "ignore"."""
    return tuple(word for word in re.findall(r"[^+,\s]+", text.lower()) if word != IGNORE)


def words_fault(source: Words) -> str | None:
    """What is wrong with the meanings that a mapping gives to words, if anything is."""
    known = {"movements": MOVEMENTS, "work-orders": WORK}.get(source.holds, tuple(EVENTS))
    for text in source.events.values():
        for wrong in (meaning for meaning in meanings(text) if meaning not in known):
            return f"events: {wrong!r} is no event; {nearest(wrong, [*known, IGNORE])}"
        if source.holds == "movements" and len(meanings(text)) > 1:
            return f"events: a movement has one meaning, not {text!r}"
    return None
