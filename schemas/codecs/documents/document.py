"""One document, and the words and numbers that all kinds share."""

import hashlib
import re
from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any, NamedTuple, TypeVar

from ...config.sources.documents import Status, Words
from ...errors import Refusal
from ...records.inputs import TIME_FIELDS, Event, Reading
from ...times import format_time
from ..fields import record_from

T = TypeVar("T")
UNNUMBERED = "#"  # in an id, before the digest of a document that has no number
Cells = Mapping[str, Any]  # by role: names and words as texts, numbers as floats, times as instants
_WHOLE = re.compile(
    r"(?P<grouped>[1-9]\d{0,2}(?P<mark>[.,'’\s])\d{3}(?:(?P=mark)\d{3}){0,9})(?:[.,]00?)?"
    r"|(?P<plain>\d{1,40})(?:[.,]00?)?"
)

# The first that any word of a status has counts. SAP gives several, as in "TECO CNF PRT".
_STATUSES: list[tuple[Status, str]] = [
    ("cancelled", "cancelled canceled can dlfl ncmp deleted rejected void voided storniert"),
    ("draft", "draft wappr pndrev revisd requested unapproved"),
    ("open", "not part partial partially partly"),
    ("complete", "complete completed closed close comp done finished teco clsd cnf"),
    ("complete", "received delivered posted erledigt abgeschlossen"),
    ("open", "open new crtd created rel released appr approved inprg progress inprogress"),
    ("open", "planned pending scheduled assigned hold onhold waiting wmatl wsch wpcond"),
    ("open", "ordered placed sent confirmed overdue submitted offen"),
]


class PassedOver(Exception):
    """A sound row that is of no concern to the plant. `what` tells it from others of its reason."""

    def __init__(self, reason: str, what: str = "") -> None:
        super().__init__(reason)
        self.reason, self.what = reason, what


class Document(NamedTuple):
    """The ids of its events begin with its own."""

    id: str
    events: tuple[Event, ...]
    is_void: bool = False  # the stock system has cancelled it, so its events should not stand
    undoes: str | None = None  # the id of the movement that it reverses


def event_of(**fields: Any) -> Any:
    """An event, checked as one from a topic would be. Raises `Refusal`."""
    times = {n: format_time(v) for n, v in fields.items() if n in {"time", *TIME_FIELDS} and v}
    event = record_from(fields | times, "machine")
    assert not isinstance(event, Reading)
    return event


def reversal_of(event: Event, time: int) -> Any:
    """What takes an event back."""
    whose = ("part",) if hasattr(event, "part") else ("machine", "component")
    subject = {name: getattr(event, name) for name in whose}
    return event_of(**subject, time=time, event="reversed", reverses=event.id, id=f"{event.id}!")


def plain_number(text: str) -> str:
    """A whole number as its digits, however a database or a spreadsheet has dressed it."""
    if found := _WHOLE.fullmatch(text):
        return str(int(re.sub(r"\D", "", found["grouped"] or found["plain"])))
    return text


def numbered(cells: Cells, document: str, line: str) -> str | None:
    """A document's number with that of its line, as in 4500000017/10."""
    if not (number := plain_number(cells.get(document, ""))) or number == "0":
        return None
    return f"{number}/{plain_number(cells[line])}" if line in cells else number


def digest(*content: object) -> str:
    """It is part of ids, so it must stay as it is."""
    return hashlib.blake2b("\x1f".join(map(str, content)).encode(), digest_size=5).hexdigest()


def stated_for(word: str, stated: Mapping[str, T]) -> T | None:
    """What a mapping says of a word itself, in any case, or else by the first pattern that fits."""
    word = plain_number(word.casefold())
    own = (meant for text, meant in stated.items() if plain_number(text.casefold()) == word)
    like = (meant for text, meant in stated.items() if word and fnmatchcase(word, text.casefold()))
    return next(own, None) or next(like, None)


def usual_status(text: str) -> Status | None:
    """By its words, if any is known."""
    parts = set(re.findall(r"\w+", text.casefold()))
    return next((status for status, known in _STATUSES if parts & {*known.split()}), None)


def status_of(cells: Cells, words: Words) -> Status | None:
    """None if the row states none. Raises `Refusal` for one that is not known."""
    if not (text := cells.get("status")):
        return None
    if status := stated_for(text, words.statuses) or usual_status(text):
        return status
    cure = "say under `statuses` whether it is draft, open, complete or cancelled"
    raise Refusal("bad_value", f"the status {text!r:.80} is not known; {cure}")
