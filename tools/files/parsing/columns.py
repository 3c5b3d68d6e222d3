"""Which column holds what, from the names that people give them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import pyarrow as pa

from ....schemas.config.strict import nearest
from ....schemas.errors import InputError
from ....schemas.times import UNIT_SECONDS
from ..notes import quote, some
from ..options import ReadOptions
from .dates import spell

HOUR = 3600.0
UNNAMED = "unnamed column "
EVENT_FIELDS = ("part", "quantity", "order", "price", "next_price", "id", "emergency")


def _named(stems: str, endings: str = "") -> list[str]:
    return [stem + ending for stem in stems.split() for ending in ("", *endings.split())]


# Best first, as `key` spells them.
_ALIASES = {
    "machine": _named(
        "machine asset equipment device engine unit maschine anlage", "id name tag no nr number"
    ),
    "time": _named(
        "time timestamp datetime dateandtime eventtime localtime ts zeitstempel zeit uhrzeit "
        "date datum",
        "utc local",
    ),
    "event": _named("event eventtype ereignis"),
    "tag": _named("tag feature variable metric parameter signal sensor field measurement", "name")
    + _named("point channel name"),
    "value": _named("value val reading wert"),
    "quality": _named("quality"),
}
_USE = "operating operation op run running service engine machine elapsed total"
_COUNTS = {
    use + word: seconds
    for words, seconds in (
        ("cycle cycles cyclecount cyclenumber timecycles timeincycles", HOUR),
        ("hours hour hrs betriebsstunden", HOUR),
        ("days day", 86400.0),
        ("minutes", 60.0),
        ("seconds", 1.0),
    )
    for word in words.split()
    for use in ("", *_USE.split())
}
_SPANS = ("time", "zeit", "t", "age", "runtime", "operatingtime", "elapsed", "elapsedtime")
_QUALITY = re.compile(r"good|bad|uncertain|^ok\b", re.IGNORECASE)
_FRACTION = re.compile(r"-?\d*[.,]\d+")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")


def key(name: str) -> str:
    """A name without case, spacing and punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


def stem(name: str) -> str:
    """The `key` of a header without its remark in brackets, such as a unit."""
    return key(_BRACKETS.sub("", name))


def remark(name: str) -> str:
    """What a header says in brackets."""
    found = _BRACKETS.search(name)
    return found[1].strip() if found else ""


def count_unit(name: str) -> float | None:
    """The seconds in one count, if the header says that it counts: `cycle`, `time (h)`."""
    if stem(name) in _COUNTS:
        return _COUNTS[stem(name)]
    units = (key(name).removeprefix(span) for span in _SPANS if key(name).startswith(span))
    found = (UNIT_SECONDS.get(unit) or _COUNTS.get(unit) for unit in units if key(name) != "ts")
    return next(filter(None, found), None)


def role_of(name: str, read: ReadOptions) -> str | None:
    """The role that a header suggests, taken by itself."""
    named = (
        role for role, header in read.named_columns().items() if key(header) == key(name) != ""
    )
    known = (role for role, aliases in _ALIASES.items() if stem(name) in aliases)
    return next(named, None) or next(known, None) or ("time" if count_unit(name) else None)


@dataclass(frozen=True)
class Columns:
    """The header of each role."""

    time: str
    day: str | None  # where the date stands apart from the time of day
    machine: str | None
    event: str | None
    tag: str | None
    value: str | None
    quality: str | None
    event_fields: dict[str, str]
    others: list[str]


def find_columns(cells: pa.RecordBatch, source: str, read: ReadOptions, events: bool) -> Columns:
    """Give each column its role. `events` says that the table is known to hold events."""
    free = list(cells.schema.names)
    found: dict[str, str | None] = {}

    def take(names: Iterable[str]) -> str | None:
        stems = {stem(name): name for name in reversed(free)}
        name = next((stems[alias] for alias in names if alias in stems), None)
        if name is not None:
            free.remove(name)
        return name

    for role, header in read.named_columns().items():
        match = next((name for name in free if key(name) == key(header)), None)
        if match is not None:
            found[role] = free.pop(free.index(match))
        elif not header and not events:
            found[role] = None
        elif header and not events and role != "event" and not _has_events(free):
            cure = nearest(header, cells.schema.names)
            raise InputError(f"{source}: has no column {quote(header)} for --column; {cure}")
    if "tag" not in found and "value" not in found:
        before = list(free)
        found["tag"], found["value"] = take(_ALIASES["tag"]), take(_ALIASES["value"])
        tags = _sample(cells[found["tag"]]) if found["tag"] else []
        measured = any(_FRACTION.fullmatch(str(tag)) for tag in tags)  # a feature called `signal`
        if not (found["tag"] and found["value"]) or measured or events:
            free[:], found["tag"], found["value"] = before, None, None
    for role in ("tag", "value", "time", "event", "machine"):
        if role not in found:
            aliases = _ALIASES[role]
            if role == "machine" and _follows(cells.schema.names, "unit", found["value"]):
                aliases = [alias for alias in aliases if alias != "unit"]  # it is the value's unit
            found[role] = take(aliases)
    if found["value"] and not found["tag"]:
        free = [found["value"]]
    elif found["tag"] and not found["value"]:
        raise InputError(f"{source}: has tags but no values; give --column value=HEADER")
    if events and not found["event"]:
        found["event"] = take(("type", "kind", "action", "status"))
    time = found["time"] or take(stem(n) for n in free if _holds_dates(cells[n]))
    time = time or take(stem(name) for name in free if count_unit(name))
    time = time or (None if found["machine"] else take([key(f"{UNNAMED}1")]))
    if time is None:
        raise InputError(
            f"{source}: has no time column among {some(cells.schema.names, 8)}; "
            "name it `time` in a header row, or give --column time=HEADER"
        )
    apart = not _holds_dates(cells[time]) and ":" in str(_sample(cells[time])[:1])
    day = take(("date", "datum", "day")) if apart else None
    fields = {f: take([key(f), *_FIELD_ALIASES.get(f, ())]) for f in EVENT_FIELDS if found["event"]}
    graded = any(_QUALITY.search(str(cell)) for cell in _quality_sample(cells, free))
    return Columns(
        time=time,
        day=day,
        machine=found["machine"],
        event=found["event"],
        tag=found["tag"],
        value=found["value"],
        quality=take(_ALIASES["quality"]) if graded else None,
        event_fields={field: name for field, name in fields.items() if name},
        others=free,
    )


_FIELD_ALIASES = {"quantity": ("qty",), "order": ("orderid",), "part": ("partname",)}


def _has_events(names: Sequence[str]) -> bool:
    return any(stem(name) in _ALIASES["event"] for name in names)


def _follows(names: Sequence[str], alias: str, other: str | None) -> bool:
    return other is not None and alias in map(stem, names[names.index(other) :])


def _sample(cells: pa.Array) -> list[object]:
    some_cells = cells.drop_null()[:20]
    return list(
        (
            some_cells.cast(pa.string()) if pa.types.is_temporal(cells.type) else some_cells
        ).to_pylist()
    )


def _quality_sample(cells: pa.RecordBatch, names: Sequence[str]) -> list[object]:
    return [cell for name in names if stem(name) == "quality" for cell in _sample(cells[name])]


def _holds_dates(cells: pa.Array) -> bool:
    sample = _sample(cells)
    dates = sum(isinstance(c, str) and not c.isdigit() and bool(spell(c.strip())) for c in sample)
    return dates > len(sample) / 2
