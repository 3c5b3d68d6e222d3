"""A time column to instants: dates in any spelling, Unix times, or counts of hours or cycles."""

from collections.abc import Hashable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....models.arrays import Flags, Floats, Ints
from ....schemas.config.sources.file import FILE_NAME, FileSource, zone_of
from ....schemas.times import DAY, EARLIEST, LATEST, SECOND, from_unix, parse_time, say_duration
from ..formats.table import Chunk, Table, as_text, flags
from ..notes import quote
from .columns import sample
from .dates import month_start, spell
from .numbers import Numbers
from .zones import Zone

COUNT_ORIGIN = parse_time("2000-01-01T00:00:00Z")
_EXCEL_ORIGIN = -25569 * DAY
_LEAST_UNIX = 1e8  # 1973; a smaller number counts something else
_COMPACT = r"^(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([0-2]\d[0-5]\d([0-5]\d)?)?$"
_NUMBER = r"^[+-]?\d{1,25}([.,]\d*)?([eE][+-]?\d{1,3})?$"
UNREADABLE = np.iinfo(np.int64).min


class Clock:
    """Reads the times of one table."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._zone: Zone | None = None

    def instants(self, chunk: Chunk, source: FileSource) -> tuple[Ints, Flags]:
        """Each row's instant or `UNREADABLE`, and which were taken for UTC for want of a zone."""
        if source.time_unit:
            times = self._counts(chunk, source, source.count_s())
            return times, np.zeros(len(times), np.bool_)
        times, local = self._dates(time_cells(chunk.cells, source), chunk, source)
        usable = (times >= EARLIEST) & (times <= LATEST)
        times[~usable] = UNREADABLE
        if not len(rows := np.flatnonzero(local := local & usable)):
            return times, local
        zone = source.timezone or self._table.read.usual_zone
        if source.timezone is None:
            self._table.note(
                f"times without a zone are read as {zone}; if not, give --timezone", "zone"
            )
            if zone == "UTC":
                return times, local

        def series(row: int) -> Hashable:
            names = {source.machine, source.component, source.tag, source.event} - {None, FILE_NAME}
            return frozenset((name, str(chunk.cells[name][rows[row]])) for name in names)

        self._zone = self._zone or Zone(zone_of(zone), source.repeated_hour)
        times[rows] = self._zone.instants(
            times[rows], lambda row: self._table.place(chunk.lines[rows[row]]), series
        )
        return times, np.zeros_like(local)

    def _counts(self, chunk: Chunk, source: FileSource, unit_s: float) -> Ints:
        cells = chunk.cells[header := source.times[-1]]
        if pa.types.is_duration(cells.type):
            cells = pc.divide(cells.cast(pa.duration("us"), safe=False).cast(pa.int64()), 1e6)
        else:
            cells = Numbers(self._table).parse(header, chunk, source.decimal)[0]
        values: Floats = cells.to_numpy(zero_copy_only=False)
        known = np.isfinite(values) & (values > (EARLIEST - COUNT_ORIGIN) / SECOND / unit_s)
        if (far := known & (values > (LATEST - COUNT_ORIGIN) / SECOND / unit_s)).any():
            text = f"{values[far][0]:,.15g} times {say_duration(unit_s)} runs past the year 9999"
            cure = "give a shorter --time-unit, such as 1s"
            raise self._table.error(f"{text}; {cure}", chunk.lines[far][0])
        text = f"{quote(header)} is a count; each is written as {say_duration(unit_s)}"
        self._table.note(f"{text} from 2000-01-01 (--time-unit changes that)", "counts")
        since = np.rint(np.where(known, values, 0) * (unit_s * SECOND)).astype(np.int64)
        return np.where(known, COUNT_ORIGIN + since, UNREADABLE)

    def _dates(self, cells: pa.Array, chunk: Chunk, source: FileSource) -> tuple[Ints, Flags]:
        """Instants, or local times; and which are local."""
        stamps = cells if pa.types.is_timestamp(cells.type) else iso_times(cells := as_text(cells))
        if stamps is not None:
            exact = stamps.cast(pa.timestamp("us", stamps.type.tz), safe=False).cast(pa.int64())
            times = np.array(exact.fill_null(UNREADABLE))
            return times, np.full(len(times), stamps.type.tz is None)
        if (unix := _whole_unix(cells)) is not None:
            return unix, np.zeros(len(unix), np.bool_)
        coded = cells.fill_null("").dictionary_encode()
        texts, codes = coded.dictionary.to_pylist(), coded.indices.to_numpy()
        lines = chunk.lines[np.unique(codes, return_index=True)[1]]
        compact = flags(pc.match_substring_regex(coded.dictionary, _COMPACT))
        numeric = flags(pc.match_substring_regex(coded.dictionary, _NUMBER)) & ~compact
        times, local = np.full(len(texts), UNREADABLE), np.zeros(len(texts), np.bool_)
        for at, text in enumerate(texts):
            if numeric[at]:
                times[at], local[at] = self._number(text, source)
            else:
                times[at], local[at] = self._spelled(text, source, lines[at])
        lost = numeric & (times == UNREADABLE)
        if lost.sum() > (times != UNREADABLE).sum() and not self._table.records:
            at = int(lost.argmax())
            raise self._table.error(
                f"the time {quote(texts[at])} is neither a date "
                "nor a full Unix time; if it counts hours or cycles give --time-unit 1h (1s for "
                "seconds), and for Excel's day numbers --date-order excel",
                lines[at],
            )
        return times[codes], local[codes]

    def _number(self, text: str, source: FileSource) -> tuple[int, bool]:
        number = int(text) if text.isdigit() else float(text.replace(",", "."))
        if source.date_order == "excel" and 0 < number < 2e6:
            # A day number holds the time of day only to some µs, or to less once printed.
            return _EXCEL_ORIGIN + round(number * 86400) * SECOND, True
        # A spreadsheet that shows 1.77E+09 has saved no more than that.
        rounded = 0 <= text.lower().find("e") < 10
        if abs(number) < 1e20 and (self._table.records or (number >= _LEAST_UNIX and not rounded)):
            return from_unix(number), False
        return UNREADABLE, False

    def _spelled(self, text: str, source: FileSource, line: int) -> tuple[int, bool]:
        spelled = spell(month_start(text) or text if source.date_order == "month" else text)
        if spelled is None:
            return UNREADABLE, False
        order = "" if "" in spelled.days else source.date_order
        if order not in ("", "dmy", "mdy", "ymd"):
            cure = " or ".join(f"--date-order {order}" for order in spelled.days)
            raise self._table.error(f"the date {quote(text)} is ambiguous; give {cure}", line)
        if spelled.zone and not source.timezone:
            fault = f"the zone {quote(spelled.zone)} in {quote(text)} is unknown or ambiguous"
            raise self._table.error(f"{fault}; give --timezone, such as America/Chicago", line)
        if order not in spelled.days:
            return UNREADABLE, False
        time = spelled.days[order] * DAY + spelled.clock - (spelled.offset or 0)
        return time, spelled.offset is None


def time_cells(cells: pa.RecordBatch, source: FileSource) -> pa.Array:
    """The columns of a row's time as one."""
    if len(source.times) == 1:
        return cells[source.times[0]]
    texts = [as_text(cells[name]) for name in source.times]
    clock = texts.pop() if source.time else None
    if len(texts) > 3:
        parts = [pc.utf8_lpad(text, 2, "0") for text in texts[3:]]
        clock = pc.binary_join_element_wise(*[*parts, "00"][:3], ":")
    days = pc.binary_join_element_wise(*[*texts, "1"][:3], "-") if texts[1:] else texts[0]
    return days if clock is None else _day_and_clock(days, clock)


def _day_and_clock(days: pa.Array, clocks: pa.Array) -> pa.Array:
    """Dates and times of day as one text. Either may be bare digits: 20260227 and 233000."""
    days = pc.replace_substring_regex(days, "[ T]0?0:00.*", "")
    days = pc.replace_substring_regex(days, r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3")
    if (first := sample(clocks)) and all(map(str.isdigit, first)):
        longest = pc.max(pc.utf8_length(clocks)).as_py()
        width = longest + longest % 2  # hours, with minutes, or with seconds too
        clocks = pc.utf8_rpad(pc.utf8_lpad(clocks, width, "0"), 6, "0")
        clocks = pc.replace_substring_regex(clocks, r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3")
    return pc.binary_join_element_wise(days, clocks, " ")


def iso_times(cells: pa.Array) -> pa.Array | None:
    """The quick way, for a column that is all in ISO 8601."""
    for kind in (pa.timestamp("us", "UTC"), pa.timestamp("us"), pa.timestamp("ns", "UTC")):
        with suppress(pa.ArrowInvalid):
            cells[:16].cast(kind)  # a cast that fails is slow, so fail early
            return cells.cast(kind)
    return None


def _whole_unix(cells: pa.Array) -> Ints | None:
    """The quick way, for a column of whole Unix times from 2001 to 2029, in one unit."""
    try:
        cells[:16].cast(pa.int64())
        numbers: Ints = cells.cast(pa.int64()).fill_null(0).to_numpy()
    except pa.ArrowInvalid:
        return None
    for per_second in (1, 10**3, 10**6, 10**9):
        if 10**9 * per_second <= numbers.min() and numbers.max() < 19 * 10**8 * per_second:
            return numbers // 1000 if per_second > SECOND else numbers * (SECOND // per_second)
    return None
