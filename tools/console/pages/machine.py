"""One machine: all its points over one period, with its events marked."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta

from ....schemas.records.events import ALL_COMPONENTS
from ....schemas.records.inputs import MACHINE_EVENTS, WHOLE_MACHINE_EVENTS
from ....schemas.times import SECOND, from_datetime, parse_duration
from ...projection.fleet.component import ComponentState
from ...projection.journal.index import Entry
from ...report.charts import Period, signal_chart
from ...report.sections.view import Button
from ..context import Problem, choice
from .layout import Page
from .view import ConsoleView, labels_of

_PERIODS = {"7d": "Week", "30d": "Month", "91d": "Quarter", "1y": "Year", "all": "All"}
_FLAGS = {
    "failed": ("F", "failed"),
    "removed": ("X", "removed"),
    "serviced": ("S", "serviced"),
    "dismissed": ("D", "dismissed"),
    "acknowledged": ("A", "acknowledged"),
    "stopped": ("0", "stopped"),
    "started": ("1", "started"),
}
_MOST_FLAGS = 200
_ZONES = {"A": "as new", "B": "fit to run", "C": "not for long", "D": "damaging"}


def machine(view: ConsoleView) -> Page:
    """/machine?name=, with `period`, or with the days `from` and `to`."""
    name, journal = view.query.get("name", ""), view.state.journal
    components = view.state.fleet.of_machine(name)
    if not (components or name in view.register.assets):
        raise Problem(404, "not_found", f"No health record names the machine {name[:300]!r}.")
    period = _period(view, components)
    until = period.end + round(period.ahead)
    marked = journal.select(name, events=_FLAGS, start=period.start, end=until, limit=_MOST_FLAGS)
    marked = list(filter(journal.stands, marked))
    charts = [signal_chart(c, period, view.zone, _flags(c, marked)) for c in components]
    letters = {letter for chart in charts if chart for _, letter, _ in chart.flags}
    meanings = [("R", "replaced"), *_FLAGS.values()]
    data = {
        "points": list(zip(components, charts, strict=True)),
        "periods": _PERIODS,
        "flags": [(letter, meaning) for letter, meaning in meanings if letter in letters],
        "zones": _ZONES,
        "further": [event for event in MACHINE_EVENTS if event not in WHOLE_MACHINE_EVENTS],
        "whole": _buttons(view, name, components),
        **view.journal_page(name),
    }
    return Page("maintain/machine.html", name, data)


def _period(view: ConsoleView, components: Sequence[ComponentState]) -> Period:
    """One for all its charts, so that they can be read against each other."""
    first = min((component.state.first for component in components), default=view.latest)
    last = max((component.time for component in components), default=view.latest)
    span = choice(view.url, "period", _PERIODS, "1y")
    start, end = _midnight(view, "from"), _midnight(view, "to", after=1)
    if start is not None and end is not None and start >= end:
        raise Problem(400, "bad_parameter", "The period ends before it begins.")
    if start is None:
        is_open = span == "all" or end is not None
        start = first if is_open else max(first, last - round(parse_duration(span) * SECOND))
    if start > last or (end is not None and end <= last):
        return Period(start, start if end is None else end - 1)
    end = last if end is None else end
    past = max(end - start, 3600 * SECOND)
    # The forecast gets a fifth of the chart, or up to half if that shows where it ends.
    lives = (1.3 * SECOND * (component.latest.life_p50_s or 0) for component in components)
    return Period(start, end, max([past / 4, *(life for life in lives if life <= past)]))


def _midnight(view: ConsoleView, name: str, after: int = 0) -> int | None:
    if not (text := view.query.get(name)):
        return None
    try:
        day = date.fromisoformat(text) + timedelta(days=after)
        if 1900 < day.year < 9000:
            return from_datetime(datetime.combine(day, time(), view.zone))
    except (ValueError, OverflowError):
        pass
    raise Problem(400, "bad_parameter", f"`{name}` must be a day, such as 2026-03-01.")


def _flags(component: ComponentState, entries: Sequence[Entry]) -> list[tuple[int, str]]:
    own = (None, ALL_COMPONENTS, component.name)
    events = (entry.event for entry in entries if getattr(entry.event, "component", None) in own)
    return [(event.time, _FLAGS[event.event][0]) for event in events]


def _buttons(view: ConsoleView, name: str, components: Sequence[ComponentState]) -> list[Button]:
    stopped = any("stopped" in component.latest.warnings for component in components)
    events = (e for e in WHOLE_MACHINE_EVENTS if e != ("stopped" if stopped else "started"))
    overhaul = {"installed": "Record an overhaul"} if len(components) > 1 else {}
    return [
        *view.buttons(name, labels_of(events if components else ()), machine=name),
        *view.buttons(name, overhaul, machine=name, component=ALL_COMPONENTS),
    ]
