"""A form for each event of the catalogue.

A form is given its time and its id when it is shown. Sent twice, it makes the very same event,
which the console does not write again and the pipeline would not book again. One that
is opened twice has two ids, and the checks ask about the second.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from msgspec.structs import replace
from yarl import URL

from .....schemas.errors import Refusal
from .....schemas.records.inputs import Event, content_id, subject_of
from .....schemas.times import SECOND
from ....entries.checks import Doubt
from ....entries.reader import event_of
from ...context import Problem, Unconfirmed
from ...people.roles import role_for
from ...web_forms import local
from ..layout import Page
from ..view import ConsoleView
from . import controls, sending
from .subjects import Subject, subject_for


@dataclass(frozen=True)
class RecordForm:
    """/record/EVENT"""

    event: str

    def show(
        self, view: ConsoleView, typed: Mapping[str, str] | None, error: str | None = None
    ) -> Page:
        """`typed` is what a form that could not be taken had in it."""
        subject = subject_for(view, self.event)
        view.console.person_who_may(role_for(of_part="part" in subject.fields))
        values = typed or {**controls.blank(view), **subject.values}
        return _page(view, self.event, subject, values, error)

    async def submit(self, view: ConsoleView, values: Mapping[str, str]) -> Page | URL:
        """Write the event, or show the form again with why not."""
        name, subject = self.event, subject_for(view, self.event)
        try:
            typed = controls.read(view, controls.typed_fields(view, name, subject.fields), values)
            fields = {**typed, **subject.fields, "event": name, "id": values.get("id")}
            event, reused = _as_new(view, event_of(fields))
            is_confirmed = partial(sending.is_confirmed, event, values)
            sent = await view.console.submit(
                sending.in_turn(view, event), "console", is_confirmed, reused
            )
        except Unconfirmed as question:
            asked = [(doubt, sending.answer(event, doubt)) for doubt in question.doubts]
            return _page(view, name, subject, values, asked=asked)._replace(status=409)
        except Refusal as refusal:
            problem = Problem(400, refusal.reason, f"Nothing was recorded: {refusal.detail}.")
        except Problem as failure:
            problem = failure
        else:
            return sending.showing(local(view.query.get("back")), [sent])
        return _page(view, name, subject, values, problem.detail)._replace(status=problem.status)


def _as_new(view: ConsoleView, event: Event) -> tuple[Event, list[Doubt]]:
    """A form that was changed after it was sent makes a further entry, which needs its own id."""
    journal = view.state.journal
    used = [e for e in journal.find(event.id or "") if journal.outcome(e).status != "rejected"]
    if not used or (journal.earlier(event) and 0 <= used[0].event.time - event.time < SECOND):
        return event, []
    text = "This form has been sent before with other values. This would be a further entry."
    doubts = [Doubt("form_used", text, entry=used[0])] if journal.stands(used[0]) else []
    return replace(event, id=content_id(replace(event, note=f"{event.id} {event.note}"))), doubts


def _page(
    view: ConsoleView,
    event: str,
    subject: Subject,
    values: Mapping[str, str],
    error: str | None = None,
    asked: Sequence[tuple[Doubt, str]] = (),
) -> Page:
    name = subject.fields.get("machine") or subject.fields["part"]
    earlier = list(dict.fromkeys(doubt.entry for doubt, _ in asked if doubt.entry))
    data = {
        "subject": subject,
        "controls": controls.controls(view, event, subject.fields, subject.quantity),
        "values": values,
        "error": error,
        "questions": [doubt.text for doubt, _ in asked],
        "answers": [answer for _, answer in asked],
        "earlier": earlier or [e for e in view.pending if subject_of(e.event) == name][:3],
        "back": str(local(view.query.get("back"))),
    }
    return Page("record.html", subject.heading, data, live=False, keep=True)
