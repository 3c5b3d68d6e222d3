"""Which column holds what, from its header and its first cells."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import pyarrow as pa
from msgspec import structs

from ....schemas.codecs.documents.document import usual_status
from ....schemas.config.sources.file import ROLES, FileSource
from ..formats.table import Table, as_text
from ..notes import quote, some
from ..parsing.columns import (
    EVENT_FIELDS,
    FINISHED,
    ONLY_OF_EVENTS,
    TRUTH,
    holds_dates,
    is_date,
    is_log,
    sample,
)
from ..parsing.dates import month_start
from ..parsing.headers import ALIASES, NUMBERED, count_unit, key, role_of, spellings, stem, words
from ..points.names import names_position, point_key

_FIELD_ALIASES = {
    "quantity": ("qty",),
    "order": ("orderid",),
    "part": ("partname",),
    "store": ("warehouse",),
    "ref": ("reference", "receiptno", "documentno", "deliverynote"),
}
# These head a feature as often as a name, so the cells must bear them out.
_MACHINE_KINDS = spellings(
    "pump fan motor compressor blower turbine gearbox conveyor crusher mill press spindle robot "
    "pumpe",
    NUMBERED,
)
_PLACES = spellings("position location bearing sensor channel", "id name")
_FRACTION = re.compile(r"-?\d*[.,]\d+")
_NUMBER = re.compile(r"[-+]?[\d.,]+(e[-+]?\d+)?( \S+)?|\d+[.,]\d+\D+|nan|inf", re.IGNORECASE)
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?|z|[+-]\d\d:?\d\d|uhr)?", re.I)
_DIGIT_CLOCK = re.compile(r"([01]\d|2[0-3])([0-5]\d){1,2}")
_DURATION = re.compile("duration|down|elapsed|run|hours|dauer|labou?r")
_PLANNED = re.compile("due|plan|sched|targ")
_MIDNIGHT = re.compile(r"[^:]*([ T]0?0:00(:00(\.0*)?)?)?")
_DATE_PARTS = ("year jahr", "month monat", "day", "hour hr stunde", "minute", "second")
_MONTH_HEADERS = ("month", "monat", "period", "yearmonth")
_SHORT_YEAR = re.compile(r"([^\W\d]+)\W+(\d\d)")


class _Unassigned:
    """The columns that have no role yet."""

    def __init__(self, cells: pa.RecordBatch) -> None:
        self.cells, self.names = cells, list(cells.schema.names)
        self._stems = {name: stem(name) for name in self.names}

    def peek(
        self, aliases: Iterable[str], fits: Callable[[list[str]], bool] | None = None
    ) -> str | None:
        """The column with the first of these names whose cells fit."""
        stems = {self._stems[name]: name for name in reversed(self.names)}
        found = (stems[alias] for alias in aliases if alias in stems)
        return next((name for name in found if not fits or fits(sample(self.cells[name]))), None)

    def take(self, name: str | None) -> str | None:
        """Give a column its role."""
        if name is not None:
            self.names.remove(name)
        return name


def with_roles(table: Table, cells: pa.RecordBatch) -> tuple[FileSource, list[str]]:
    """The mapping with the column of each role, and the columns that may be features."""
    free, read, events = _Unassigned(cells), table.read, table.read.holds == "events"
    found = _named(free, table)
    if "tag" not in found and "value" not in found and not events:
        tag, value = free.peek(ALIASES["tag"]), free.peek(ALIASES["value"])
        if tag and value and not _has_fractions(sample(cells[tag])):  # a feature called `signal`
            found["tag"], found["value"] = free.take(tag), free.take(value)
    elif found.get("tag") or found.get("value"):
        for role in {"tag", "value"} - set(found):
            found[role] = free.take(free.peek(ALIASES[role]))
    if found.get("tag") and not found.get("value"):
        raise table.error("has tags but no values; give --column value=HEADER")

    def choose(role: str, *candidates: str | None) -> None:
        if role not in found:
            found[role] = free.take(next(filter(None, candidates), None))

    machines = ALIASES["machine"]
    if (value := found.get("value")) and free.peek(["unit"]) in _from(cells, value):
        machines = [alias for alias in machines if alias != "unit"]  # it is the value's unit
    kind = None if read.machine else free.peek(_MACHINE_KINDS, _are_names)
    choose("machine", free.peek(machines), kind)
    known = set(map(point_key, (*read.components, *read.component)))

    def are_points(texts: list[str]) -> bool:
        # A log has parts that no sensor watches too, such as a seal.
        points = [names_position(text) or point_key(text) in known for text in texts]
        return any(points) and (events or all(points))

    choose(
        "component",
        free.peek(ALIASES["component"], lambda texts: not _are_measured(texts)),
        free.peek(_PLACES, are_points),
    )
    choose("event", free.peek(ALIASES["event"]))
    flag = free.peek(ALIASES["failed"], lambda texts: all(text.lower() in TRUTH for text in texts))
    if flag and flag not in read.expected and "failed" not in found and not found["event"]:
        free.take(flag)  # as a feature, it would give the outcome away
        found["failed"] = flag if read.other_headers is None else None  # or failures count twice
    if events and not found["event"] and not found.get("failed"):
        found["event"] = free.take(free.peek(("type", "kind", "action", "activity", "status")))
    if events:
        choose("status", free.peek(("status", "systemstatus"), _are_of_work))
        done = free.peek(FINISHED, lambda texts: all(map(is_date, texts)) and bool(texts))
        first = next((name for name in free.names if holds_dates(cells[name])), "")
        if (
            done
            and _PLANNED.search(key(first))
            and not (found.get("time") or free.peek(ALIASES["time"]))
        ):
            found["time"] = free.take(done)
    times = _part_dates(free, found, table) or _times(free, found, table)
    if events or found["event"]:
        time = times["time"] or times["date"][0]
        events |= not read.needs_readings and is_log(cells, found["event"], time)
        for field in EVENT_FIELDS:
            name = free.peek([key(field), *_FIELD_ALIASES.get(field, ())])
            if events or field in ONLY_OF_EVENTS:
                choose(field, name)
            else:
                found.setdefault(field, name)
    roles = {role: found.get(role) for role in ROLES} | times
    fields = {field: name for field in EVENT_FIELDS if (name := found.get(field))}
    name = None if found["machine"] else read.machine
    return structs.replace(table.stated, **roles, fields=fields, machine_name=name), free.names


def _named(free: _Unassigned, table: Table) -> dict[str, str | None]:
    """The roles that `--column` settles. A header may be one of the history's other file."""
    found: dict[str, str | None] = {}
    every = {key(name): name for name in (*free.names, *(table.read.other_headers or ()))}
    # Among a folder's files, those of events have other columns.
    lenient = table.read.holds == "events" or (
        free.peek(ALIASES["event"]) and not table.read.other_headers
    )
    for role, header in table.read.named:
        match = next((name for name in free.names if key(name) == key(header)), None)
        known = key(header) in every or every.keys() >= set(map(key, header.split("+")))
        if (match and role != "quality") or not (header or table.read.holds == "events"):
            found[role] = free.take(match)
        elif not (known or lenient or role == "event"):
            raise table.no_column(header, every.values(), "--column")
    return found


def _part_dates(free: _Unassigned, found: dict[str, str | None], table: Table) -> dict[str, Any]:
    """The keys for year, month and day in a column each, or for a month without its day."""
    cells, names = free.cells, free.cells.schema.names[:50]
    timed = [name for name in names if role_of(name, table.read) == "time"]
    if table.records or any(holds_dates(cells[name]) for name in timed):
        return {}
    headers = [free.peek(part.split()) or "" for part in _DATE_PARTS]
    parts = headers[: [*headers, ""].index("")]
    years = sample(cells[parts[0]]) if len(parts) > 1 else []
    if years and all(re.fullmatch(r"\d{4}", year) for year in years) and not found.get("time"):
        clocks = [name for name in timed if name not in parts]
        if free.peek(["date"]) or not all(":" in t for name in clocks for t in sample(cells[name])):
            return {}
        clock = free.take(clocks[0]) if clocks and len(parts) < 4 else None
        return {"date": tuple(map(free.take, parts)), "time": clock}
    if any(holds_dates(cells[name]) for name in names):
        return {}
    for name in filter(None, (*timed, free.peek(_MONTH_HEADERS))):
        texts = sample(cells[name])
        if sum(month_start(text) is not None for text in texts) > len(texts) / 2:
            every = as_text(cells[name]).unique().drop_null().to_pylist()
            short = [one.groups() for one in map(_SHORT_YEAR.fullmatch, every) if one]
            months, numbers = ({pair[at] for pair in short} for at in (0, 1))
            if len(numbers) > len(months) and stem(name) in ALIASES["time"]:
                raise table.error(
                    f"{quote(texts[0])} in column {quote(name)} seems to be a day "
                    "without its year; write whole dates, such as 2026-01-25"
                )
            table.note(f"a month such as {quote(texts[0])} is read as its 1st", "months")
            return {"time": free.take(name) if name in free.names else name, "date_order": "month"}
    return {}


def _times(free: _Unassigned, found: dict[str, str | None], table: Table) -> dict[str, Any]:
    """The time column, and the date that goes with a time of day."""
    cells = free.cells
    dates = [name for name in free.names if holds_dates(cells[name])]
    time = found.get("time") or free.take(
        free.peek(ALIASES["time"])
        or next(iter(dates), None)
        or next(filter(count_unit, free.names), None)
        or (None if found["machine"] else free.peek(["unnamedcolumn1"]))
    )
    if time is None:
        raise table.error(
            f"has no time column among {some(cells.schema.names, 8)}; "
            "name it `time` in a header row, or give --column time=HEADER"
        )
    day, guessed = found.get("date"), not found.get("time") and stem(time) not in ALIASES["time"]
    if "date" not in found and (holds_clock(cells[time]) or _is_digit_clock(time, free)):
        at = cells.schema.names.index
        near = min(set(dates) - {time}, key=lambda n: abs(at(n) - at(time) + 0.25), default=None)
        day = free.take(free.peek(("date", "datum", "day")) or near)
        guessed = day is not None and stem(day) not in ALIASES["time"]
    elif "date" not in found and (clock := _clock_for(time, free, dates)):
        day, time = time, clock
        free.take(clock)
    if others := [name for name in dates if guessed and name in free.names]:
        cure = f"to change that, give --column {quote(f'time={others[0]}')}"
        table.note(f"the time is {quote(day or time)}, not {some(others)}; {cure}", others[0])
    return {"time": time, "date": day}


def _clock_for(day: str, free: _Unassigned, dates: list[str]) -> str | None:
    """The time of day that goes with a date: the next one, unless another date comes between."""
    if not _holds_days(free.cells[day]):
        return None
    clocks = [
        name
        for name in free.names
        if (holds_clock(free.cells[name]) or _is_digit_clock(name, free))
        and not _DURATION.search(key(name))
    ]
    following = next((n for n in _from(free.cells, day)[1:] if n in clocks or n in dates), None)
    if following in clocks:
        return following
    days = [name for name in free.cells.schema.names if name == day or name in dates]
    return clocks[days.index(day)] if len(clocks) == len(days) else None


def _from(cells: pa.RecordBatch, name: str) -> list[str]:
    names: list[str] = cells.schema.names
    return names[names.index(name) :]


def _holds_days(cells: pa.Array) -> bool:
    return holds_dates(cells) and all(map(_MIDNIGHT.fullmatch, sample(cells)))


def holds_clock(cells: pa.Array) -> bool:
    """Whether most of a column's first cells are times of day."""
    texts = sample(cells)
    return 2 * sum(bool(_CLOCK.match(text)) and not is_date(text) for text in texts) > len(texts)


def _is_digit_clock(name: str, free: _Unassigned) -> bool:
    """A time of day such as 233000 or 2330, in the column after a date."""
    names = free.cells.schema.names
    if name == names[0] or words(name)[-1:] not in (["time"], ["zeit"], ["uhrzeit"]):
        return False
    texts, before = sample(free.cells[name]), names[names.index(name) - 1]
    dated = _holds_days(free.cells[before]) or stem(before) in ("date", "datum")
    return dated and len(set(map(len, texts))) == 1 and all(map(_DIGIT_CLOCK.fullmatch, texts))


def _are_of_work(texts: list[str]) -> bool:
    """Statuses of work orders, and not of parts, as "New" may be."""
    return any(text.lower() == "open" or usual_status(text) == "complete" for text in texts)


def _has_fractions(texts: list[str]) -> bool:
    return any(map(_FRACTION.fullmatch, texts))


def _are_names(texts: list[str]) -> bool:
    """Names, and not numbers or the states of a switch."""
    states = {"on", "off", "running", "stopped", *TRUTH}
    return bool(texts) and not any(_NUMBER.fullmatch(t) or t.lower() in states for t in texts)


def _are_measured(texts: list[str]) -> bool:
    """Fractions, or numbers that never repeat, as a feature or a row counter has."""
    counter = len(set(texts)) == len(texts) > 12 and all(map(str.isdigit, texts))
    return counter or _has_fractions(texts)
