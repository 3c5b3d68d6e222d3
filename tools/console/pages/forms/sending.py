"""What the forms share: the order of entries, confirmations, and where to go afterwards."""

from collections.abc import Iterable, Mapping

from msgspec.structs import replace
from yarl import URL

from .....schemas.records.inputs import Event, content_id
from .....schemas.times import SECOND
from ....entries.checks import Doubt
from ...context import Sent
from ..view import PER_PAGE, ConsoleView


def in_turn(view: ConsoleView, event: Event) -> Event:
    """A form tells only the second. Within it, an entry follows those that were made before."""
    journal = view.state.journal
    if earlier := journal.earlier(event):
        return earlier.event
    times = (entry.event.time for entry in journal.about(event, PER_PAGE))
    before = [time for time in times if 0 <= time - event.time < SECOND - 1]
    return replace(event, time=max(before) + 1) if before else event


def answer(event: Event, doubt: Doubt) -> str:
    """What confirms a doubt. It holds only for what was asked about."""
    return f"{doubt.code}:{content_id(event)}"


def is_confirmed(event: Event, values: Mapping[str, str], doubt: Doubt) -> bool:
    """Whether the form came with the answer to it."""
    return answer(event, doubt) in values.get("confirm", "").split()


def showing(page: URL, sent: Iterable[Sent]) -> URL:
    """The address of a page with the outcome of these entries above it."""
    marks = ("{}-{}".format(*one.entry.place or ()) + "-again" * one.repeat for one in sent)
    return page.update_query(sent=" ".join(marks))
