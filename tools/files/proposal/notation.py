"""How a table writes its times and its numbers."""

from collections.abc import Sequence
from contextlib import suppress

import pyarrow as pa
import pyarrow.compute as pc
from msgspec import structs

from ....schemas.config.sources.file import FileSource, Mark, zone_of
from ....schemas.times import UNIT_SECONDS
from ..formats.table import Table, flags
from ..parsing.clock import iso_times, time_cells
from ..parsing.columns import sample
from ..parsing.dates import spell
from ..parsing.headers import count_unit, remark
from ..parsing.numbers import COMMA, POINT

_ORDERS = ("dmy", "mdy", "ymd")
_DATE = r"(?:^|[^\d:./-])(?P<date>\d{1,2}[./-] ?\d{1,2}[./-] ?\d{2,4})"


def with_clock(
    source: FileSource, cells: pa.RecordBatch, earlier: Sequence[FileSource]
) -> FileSource:
    """The mapping with the unit of times that are counts, or the zone that their header states."""
    times, header = time_cells(cells, source), source.times[-1]
    named = next((word for word, size in UNIT_SECONDS.items() if size == count_unit(header)), None)
    unit = source.time_unit or named or next((s.time_unit for s in earlier), None)
    texts = [] if pa.types.is_temporal(times.type) else sample(times)
    # "time_s" and "time (ms)" often head Unix times.
    unix = UNIT_SECONDS.get(unit or "", 2) <= 1 and any(len(t.partition(".")[0]) > 9 for t in texts)
    dated = pa.types.is_temporal(times.type) or any(not t.isdigit() and spell(t) for t in texts)
    if dated or (unix and not source.time_unit):
        unit = "s" if pa.types.is_duration(times.type) else None
    zone = "UTC" if header.lower().endswith("utc") or remark(header).lower() == "gmt" else None
    # "Time (CET)" is left alone: people write that all year round, for summer time too.
    if "/" in remark(header) or remark(header).upper().startswith("UTC"):
        with suppress(ValueError):
            zone_of(remark(header))
            zone = remark(header)
    return structs.replace(source, time_unit=unit, timezone=source.timezone or zone)


def has_unmarked_dates(cells: pa.Array) -> bool:
    """Whether there is a date such as 03/04/2026."""
    if cells.type != pa.string() or iso_times(cells) is not None:
        return False
    return bool(pc.any(pc.match_substring_regex(cells, _DATE)).as_py())


def possible_orders(table: Table, header: str, believable: bool = True) -> list[str]:
    """The orders that make all of a column's texts dates, and if asked, likely ones."""
    found = (pc.struct_field(pc.extract_regex(cells, _DATE), 0) for cells in table.texts(header))
    dates = {date for cells in found for date in cells.drop_null().unique().to_pylist()}
    readings = [spelled.days for spelled in map(spell, dates) if spelled]
    orders = [order for order in _ORDERS if all(order in days for days in readings)]

    def span(order: str) -> int:
        return max(days[order] for days in readings) - min(days[order] for days in readings)

    if not (readings and believable):
        return orders
    # Nearly every date with a two-digit year also reads year first, but then its days become years.
    if "ymd" in orders and any(span(order) <= span("ymd") for order in orders[:-1]):
        dashed = len(readings) == 1 and "-" in next(iter(dates))
        orders = orders if dashed else orders[:-1]
    # Where points part a date, the month does not come first.
    if "dmy" in orders and all("." in date for date in dates):
        orders = [order for order in orders if order != "mdy"]
    return orders


def common_orders(table: Table, headers: Sequence[str]) -> list[str]:
    """The orders that are possible for all of these columns. Raises `InputError` if none is."""
    each = [possible_orders(table, header) for header in headers]
    if not (orders := [order for order in _ORDERS if all(order in own for own in each)]):
        cure = ", or give --date-order dmy or --date-order mdy" if table.read.takes_flags else ""
        fault = "has dates of both kinds, day first and month first"
        raise table.error(f"{fault}; write them alike{cure}")
    return orders


def date_order(table: Table, header: str, earlier: Sequence[FileSource]) -> str | None:
    """Whether 03/04/2026 is in March or in April, from the other dates of its history."""
    orders = common_orders(table, [header])
    before = next((s.date_order for s in reversed(earlier) if s.date_order in orders), None)
    if len(orders) > 1 and before:
        table.note(f"dates are {before}, as before", "order")
    return before if len(orders) > 1 else orders[0]


def decimal_mark(table: Table, names: Sequence[str]) -> Mark | dict[str, Mark] | None:
    """The mark in these columns, or each one's if they differ; None if no cell tells."""
    for chunk in table.chunks():
        texts = {f.name: chunk.cells[f.name] for f in chunk.cells.schema if f.type == pa.string()}
        own = {name: texts[name] for name in names if name in texts}
        if marks := {name: mark for name, cells in own.items() if (mark := _mark_in(cells))}:
            usual = next(iter(marks.values()))
            return {n: marks.get(n, usual) for n in own} if len({*marks.values()}) > 1 else usual
        used = {m for m in ".," for c in own.values() if pc.any(pc.match_substring(c, m)).as_py()}
        # Where cells are not parted by semicolons, a lone point is all but always decimal.
        if (len(chunk.lines) and not own) or (used == {"."} and table.stated.delimiter != ";"):
            break
        if used and (mark := next(filter(None, map(_mark_in, texts.values())), None)):
            return mark
    return None


def _mark_in(column: pa.Array) -> Mark | None:
    """The decimal mark of the first cells that can be read in one way only."""
    for cells in (column[:256], column[256:]):
        cells = pc.utf8_trim_whitespace(cells.filter(pc.match_substring_regex(cells, "[.,]")))
        cells = pc.replace_substring_regex(cells, r"^[^\d.,]+|[^\d.,]+$", "")  # units and signs
        point, comma = (flags(pc.match_substring_regex(cells, p)) for p in (POINT, COMMA))
        if lead := int((point & ~comma).sum()) - int((comma & ~point).sum()):
            return "point" if lead > 0 else "comma"
    return None
