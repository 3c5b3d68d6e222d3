"""Whether 03/04/2026 is in March or in April, from the other dates of its file."""

from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc

from .dates import spell

_DATE = r"(?:^|[^\d:])(?P<date>\d{1,2}[./-] ?\d{1,2}[./-] ?\d{2,4})"


def possible_orders(columns: Iterable[pa.Array]) -> list[str]:
    """The orders that make the most of these texts dates. Empty if the texts contradict."""
    dates: set[str] = set()
    for cells in columns:
        dates.update(
            pc.struct_field(pc.extract_regex(cells, _DATE), 0).drop_null().unique().to_pylist()
        )
    readings = [spelled.days for spelled in map(spell, dates) if spelled]
    if not readings:
        return ["dmy", "mdy"]
    orders = [order for order in ("dmy", "mdy", "ymd") if all(order in days for days in readings)]

    def span(order: str) -> int:
        return max(days[order] for days in readings) - min(days[order] for days in readings)

    # Nearly every date with a two-digit year also reads year first, but then its days become years.
    if "ymd" in orders and any(span(order) <= span("ymd") for order in orders[:-1]):
        dashed = len(readings) == 1 and "-" in next(iter(dates))
        orders = orders if dashed else orders[:-1]
    # Where points part a date, the month does not come first.
    if "dmy" in orders and all("." in date for date in dates):
        orders = [order for order in orders if order != "mdy"]
    return orders
