"""A time column to instants: dates in any spelling, Unix times, or counts of hours or cycles."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....models.arrays import Flags, Floats, Ints
from ....schemas.errors import InputError
from ....schemas.times import EARLIEST, LATEST, SECOND, from_unix, parse_time, say_duration
from ..formats.table import Chunk, Table, as_text, flags
from ..notes import Notes, quote
from ..options import ReadOptions
from .columns import Columns, sample
from .date_order import possible_orders
from .dates import DAY, spell
from .headers import count_unit, remark
from .numbers import Numbers
from .zones import Zone

COUNT_ORIGIN = parse_time("2000-01-01T00:00:00Z")
_EXCEL_ORIGIN = -25569 * DAY
_LEAST_UNIX = 1e8  # 1973; a smaller number counts something else
_COMPACT = r"^(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([0-2]\d[0-5]\d([0-5]\d)?)?$"
UNREADABLE = np.iinfo(np.int64).min


@dataclass
class Habits:
    """How a history writes its times. The events are read as the readings were."""

    count_s: float | None = None
    dated: bool = False
    date_order: str | None = None


class Clock:
    """Reads the times of one table."""

    def __init__(
        self, table: Table, read: ReadOptions, numbers: Numbers, habits: Habits, notes: Notes
    ) -> None:
        self._table, self._read, self._numbers = table, read, numbers
        self._habits, self._notes = habits, notes
        self._order = None if read.date_order == "excel" else read.date_order
        self._zone: Zone | None = None

    def instants(self, chunk: Chunk, columns: Columns) -> tuple[Ints, Flags]:
        """Each row's instant or `UNREADABLE`, and which were taken for UTC for want of a zone."""
        cells = chunk.cells[columns.time]
        if columns.day:
            cells = _day_and_clock(as_text(chunk.cells[columns.day]), as_text(cells))
        unit_s = self._count_unit(cells, columns.time)
        if unit_s is None:
            times, local = self._dates(cells, chunk, columns)
        else:
            times, local = (
                self._counts(cells, chunk, columns.time, unit_s),
                np.zeros(len(cells), bool),
            )
        usable = (times >= EARLIEST) & (times <= LATEST)
        times[~usable] = UNREADABLE
        if usable.any():
            self._keep_habit(unit_s)
        local &= usable
        if not local.any():
            return times, local
        stated = self._zone_of(columns.time)
        rows = np.flatnonzero(local)

        def series(row: int) -> Hashable:
            names = filter(None, (columns.machine, columns.component, columns.tag, columns.event))
            return tuple(str(chunk.cells[name][rows[row]]) for name in names)

        if stated is None:
            text = (
                f"{self._table.name}: times without a zone are read as UTC; if not, give --timezone"
            )
            self._notes.add("zone", text)
            return times, local
        self._zone = self._zone or Zone(stated, self._read.repeated_hour)
        times[rows] = self._zone.instants(
            times[rows], lambda row: self._table.place(chunk.lines[rows[row]]), series
        )
        return times, np.zeros_like(local)

    def _zone_of(self, header: str) -> tzinfo | None:
        if self._read.timezone:
            return self._read.zone()
        # "Time (CET)" is left alone: people write that all year round, for summer time too.
        if "/" in remark(header) or remark(header).upper().startswith("UTC"):
            with suppress(InputError):
                return replace(self._read, timezone=remark(header)).zone()
        if header.lower().endswith("utc") or remark(header).lower() == "gmt":
            return self._read.zone()
        return None

    def _count_unit(self, cells: pa.Array, header: str) -> float | None:
        if pa.types.is_duration(cells.type):
            return 1.0
        named = count_unit(header)
        unit_s = self._read.count_s() or named or self._habits.count_s
        if unit_s is None or pa.types.is_temporal(cells.type):
            return None
        first = as_text(cells.drop_null()[:20]).drop_null().to_pylist()
        if any(not text.isdigit() and spell(text) for text in first):
            return None
        # "time_s" and "time (ms)" often head Unix times.
        unix = unit_s <= 1 and any(len(text.partition(".")[0]) > 9 for text in first)
        return None if unix and self._read.count_s() is None else unit_s

    def _keep_habit(self, unit_s: float | None) -> None:
        habits = self._habits
        habits.dated |= unit_s is None
        habits.count_s = habits.count_s or unit_s
        if habits.dated and habits.count_s:
            raise InputError(
                f"{self._table.name}: one part of this history has dates and another counts hours "
                "or cycles; write all times alike, or choose the column with --column time=HEADER"
            )

    def _counts(self, cells: pa.Array, chunk: Chunk, header: str, unit_s: float) -> Ints:
        if pa.types.is_duration(cells.type):
            counts = cells.cast(pa.duration("us"), safe=False).cast(pa.int64())
            values: Floats = counts.to_numpy(zero_copy_only=False) / SECOND
        else:
            values = self._numbers.parse(header, cells, chunk.lines)[0].to_numpy(
                zero_copy_only=False
            )
        known = np.isfinite(values) & (values > (EARLIEST - COUNT_ORIGIN) / SECOND / unit_s)
        if (far := known & (values > (LATEST - COUNT_ORIGIN) / SECOND / unit_s)).any():
            row = int(far.argmax())
            raise InputError(
                f"{self._table.place(chunk.lines[row])}: {values[row]:,.15g} times "
                f"{say_duration(unit_s)} runs past the year 9999; give a shorter --time-unit, "
                "such as 1s"
            )
        self._notes.add(
            "counts",
            f"{self._table.name}: {quote(header)} is a count; each is written as "
            f"{say_duration(unit_s)} from 2000-01-01 (--time-unit changes that)",
        )
        since = np.rint(np.where(known, values, 0) * (unit_s * SECOND)).astype(np.int64)
        return np.where(known, COUNT_ORIGIN + since, UNREADABLE)

    def _dates(self, cells: pa.Array, chunk: Chunk, columns: Columns) -> tuple[Ints, Flags]:
        """Instants, or local times; and which are local."""
        stamps = cells if pa.types.is_timestamp(cells.type) else None
        if stamps is None:
            cells = as_text(cells)
            stamps = _iso(cells)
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
                times[at], local[at] = self._number(text)
            else:
                times[at], local[at] = self._spelled(text, columns.day or columns.time, lines[at])
        lost = numeric & (times == UNREADABLE)
        if lost.sum() > (times != UNREADABLE).sum() and not self._table.records:
            at = int(lost.argmax())
            raise InputError(
                f"{self._table.place(lines[at])}: the time {quote(texts[at])} is neither a date "
                "nor a full Unix time; if it counts hours or cycles give --time-unit 1h (1s for "
                "seconds), and for Excel's day numbers --date-order excel"
            )
        return times[codes], local[codes]

    def _number(self, text: str) -> tuple[int, bool]:
        number = int(text) if text.isdigit() else float(text.replace(",", "."))
        if self._read.date_order == "excel" and 0 < number < 2e6:
            # A day number holds the time of day only to some µs, or to less once printed.
            return _EXCEL_ORIGIN + round(number * 86400) * SECOND, True
        # A spreadsheet that shows 1.77E+09 has saved no more than that.
        rounded = 0 <= text.lower().find("e") < 10
        if abs(number) < 1e20 and (self._table.records or (number >= _LEAST_UNIX and not rounded)):
            return from_unix(number), False
        return UNREADABLE, False

    def _spelled(self, text: str, header: str, line: int) -> tuple[int, bool]:
        spelled = spell(text)
        if spelled is None:
            return UNREADABLE, False
        order = next(iter(spelled.days)) if spelled.marked else self._date_order(text, header, line)
        if spelled.zone and not self._read.timezone:
            raise InputError(
                f"{self._table.place(line)}: the zone {quote(spelled.zone)} in {quote(text)} is "
                "unknown or has several meanings; give --timezone, such as America/Chicago"
            )
        if order not in spelled.days:
            return UNREADABLE, False
        time = spelled.days[order] * DAY + spelled.clock - (spelled.offset or 0)
        return time, spelled.offset is None

    def _date_order(self, text: str, header: str, line: int) -> str:
        if self._order is None:
            orders = possible_orders(self._table.texts(header))
            if len(orders) > 1 and self._habits.date_order in orders:
                orders = [self._habits.date_order]
                self._notes.add("order", f"{self._table.name}: dates are {orders[0]}, as before")
            if len(orders) != 1:
                cause = (
                    "no date in the file tells" if orders else "the file has dates of both kinds"
                )
                flags_ = " or ".join(f"--date-order {o}" for o in orders or ("dmy", "mdy"))
                raise InputError(
                    f"{self._table.place(line)}: the date {quote(text)} is ambiguous: day or month "
                    f"may come first, and {cause}; give {flags_}"
                )
            self._order = self._habits.date_order = orders[0]
        return self._order


_NUMBER = r"^[+-]?\d{1,25}([.,]\d*)?([eE][+-]?\d{1,3})?$"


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


def _iso(cells: pa.Array) -> pa.Array | None:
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
