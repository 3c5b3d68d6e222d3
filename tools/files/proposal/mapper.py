"""Each table's mapping: the plant file's once it is seen to fit, or else a proposed one."""

from typing import Any

import pyarrow as pa
from msgspec.structs import replace

from ....schemas.config.sources.file import FILE_NAME, ROLES, FileSource
from ..formats.table import Chunk, Table, filled
from ..parsing.columns import DATE_FIELDS, spare_columns
from ..parsing.headers import spelled_as
from ..parsing.reshape import corrected, layout_of, unpivoted
from .event_words import with_event_words
from .features import with_features
from .notation import date_order, decimal_mark, has_unmarked_dates, possible_orders, with_clock
from .quality import with_quality
from .roles import with_roles


class Mapper:
    """`earlier` has the mappings of the history's other tables, and gets this one's.

    Without `features`, as for the samples of waveforms, it proposes only machine and time.
    """

    def __init__(self, table: Table, earlier: list[FileSource], features: bool = True) -> None:
        table = corrected(table.cached())
        if features and not (table.read.source or table.records):
            table = table.stating(layout=layout_of(table))
        self.table = unpivoted(table).cached() if table.stated.layout else table
        self._earlier, self._features, self._ordered = earlier, features, False
        self._mappings: dict[pa.Schema, FileSource] = {}

    def __call__(self, chunk: Chunk) -> FileSource:
        """The mapping of the header that these rows are under."""
        if (source := self._mappings.get(chunk.cells.schema)) is None:
            source = self._fitted(chunk.cells) if self.table.read.source else self._proposed(chunk)
            self._ordered = False
            if source.times and filled(chunk.cells[source.times[0]]).any():
                self._earlier.append(source)
                if bool(self._earlier[0].time_unit) != bool(source.time_unit):
                    raise self.table.error(
                        "one part of this history has dates and another counts hours or cycles; "
                        "write all times alike, or choose the column with --column time=HEADER"
                    )
        for header in (*source.times[:1], *filter(None, map(source.fields.get, DATE_FIELDS))):
            if not self._ordered and has_unmarked_dates(chunk.cells[header]):
                source, self._ordered = self._with_order(source, header), True
        self._mappings[chunk.cells.schema] = source
        return source

    def _proposed(self, chunk: Chunk) -> FileSource:
        table = self.table
        source, spare = with_roles(table, chunk.cells)
        source = with_clock(source, chunk.cells, self._earlier)
        if table.read.shows_mapping:
            source = with_event_words(source, table)
        if source.holds == "readings" and self._features:
            source = with_features(with_quality(source, table, chunk.cells), table, chunk, spare)
        return replace(source, decimal=source.decimal or decimal_mark(table, source.numeric()))

    def _with_order(self, source: FileSource, header: str) -> FileSource:
        table, stated = self.table, source.date_order
        if not (table.read.source or stated):
            source = replace(source, date_order=date_order(table, header, self._earlier))
            self._earlier.append(source)
        elif table.read.source and not table.read.date_order:
            orders = possible_orders(table, header, believable=False)
            if not stated and len(orders) == 1:  # its dates can be read in no other way
                return replace(source, date_order=orders[0])
            if stated in ("dmy", "mdy") and orders and stated not in orders:
                raise table.misfit(f'its dates are {orders[0]}, but `date_order` is "{stated}"')
        return source

    def _fitted(self, cells: pa.RecordBatch) -> FileSource:
        """The stated mapping in this file's spelling of the headers."""
        table, read, source = self.table, self.table.read, self.table.stated
        spelled = spelled_as(cells.schema.names)

        def own(header: Any) -> Any:
            if isinstance(header, tuple):
                return tuple(map(own, header))
            if not header or header == FILE_NAME:
                return header or None
            if name := spelled(header):
                return name
            raise table.no_column(header, cells.schema.names)

        flagged = {role: header for role, header in read.flagged if not header or spelled(header)}
        source = replace(
            source,
            **{role: own(flagged.get(role, getattr(source, role))) for role in ROLES},
            fields={field: own(header) for field, header in source.fields.items()},
            quality={own(header): good for header, good in source.quality.items()},
            features=source.features and {name: own(h) for name, h in source.features.items()},
        )
        if read.column_for("quality") or read.good_quality:
            source = with_quality(replace(source, quality={}), table, cells)
        if source.features is None and source.holds == "readings" and not source.value:
            source = replace(source, features={n: n for n in spare_columns(source, cells)})
        mark, found = source.decimal, decimal_mark(table, source.numeric())
        if isinstance(mark, str) and found not in (None, mark) and not read.decimal:
            raise table.misfit(f'its numbers have the decimal mark {found}; `decimal` is "{mark}"')
        return replace(source, decimal=mark or found)
