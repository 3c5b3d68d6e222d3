"""What a column's name and first cells look like."""

import pyarrow as pa

from ....schemas.config.sources.file import FileSource
from ....schemas.records.events import FIELDS
from .dates import month_start, spell
from .headers import UNNAMED, spellings

EVENT_FIELDS = ("part", *(name for name in FIELDS if name not in ("machine", "component")))
DATE_FIELDS = tuple(name for name, field in FIELDS.items() if field.kind in ("date", "time"))
# No feature has these names. The other fields of events count only on an event's row.
ONLY_OF_EVENTS = ("part", "quantity", "order", "price", "next_price", "id", "emergency")
RESERVED = {"machine", "component", "time", "event", "waveforms", "sample_rate", *ONLY_OF_EVENTS}
SUMMARIES = ("total", "totals", "grandtotal", "sum", "summe", "average", "mean", "min", "max")
# When work was done, as `key` spells the headers.
FINISHED = spellings(
    "completed completion finished actualfinish actfinish actualend done closed", "on at date time"
)
TRUTH = {
    **dict.fromkeys(("true", "yes", "y", "x", "1", "1.0", "1,0", "wahr", "ja"), True),
    **dict.fromkeys(("false", "no", "n", "0", "0.0", "0,0", "falsch", "nein", ""), False),
}


def sample(cells: pa.Array) -> list[str]:
    """A column's first filled cells, as text."""
    first = cells.drop_null()[:20]
    if pa.types.is_temporal(cells.type) and not pa.types.is_duration(cells.type):
        first = first.cast(pa.string())
    return [text for cell in first.to_pylist() if (text := str(cell).strip())]


def holds_dates(cells: pa.Array) -> bool:
    """Whether most of a column's first cells are dates."""
    texts = sample(cells)
    return sum(map(is_date, texts)) > len(texts) / 2


def is_date(text: str) -> bool:
    """Whether a cell is a date, and no mere number."""
    plain = text.replace(".", "", 1).isdigit()
    return not plain and spell(text) is not None


def heads_a_date(header: str) -> bool:
    """Whether a header is itself a date or a month."""
    return is_date(header) or month_start(header) is not None


def is_row_number(name: str, cells: pa.RecordBatch) -> bool:
    """Whether a column is the index that pandas or R writes."""
    first = name == cells.schema.field(0).name
    return name.startswith(("__index_level", "Unnamed: ")) or (
        first and (name.startswith(UNNAMED) or name.lower() in ("index", "row"))
    )


def is_log(cells: pa.RecordBatch, event: str | None, time: str) -> bool:
    """Whether every row that has a time has an event."""
    return event is not None and cells[event].filter(cells[time].is_valid()).null_count == 0


def spare_columns(source: FileSource, cells: pa.RecordBatch) -> list[str]:
    """The columns that a mapping gives no role, but for an index."""
    return [name for name in source.others(cells.schema.names) if not is_row_number(name, cells)]
