"""A history's mappings as tables of the plant file, with what they read in the first rows."""

import glob
from itertools import count
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from ....models.arrays import Ints
from ....schemas.config.sources.file import FileSource
from ....schemas.config.sources.proposal import Proposal
from ....schemas.times import format_time
from ..formats.table import Chunk, Table, as_text
from ..parsing.clock import UNREADABLE
from ..parsing.columns import spare_columns
from ..parsing.headers import key
from ..parsing.numbers import Numbers

_MOST_LISTED = 12  # features; more go without saying, where no column is left out
_FOUND_LATE = ("date_order", "decimal", "encoding")  # not every part of a history shows these


class Proposals(dict[tuple[str, str], Proposal | None]):
    """The mapping for the name of each file or folder; None where no one mapping reads it all."""

    def add(self, table: Table, source: FileSource, chunk: Chunk, times: Ints) -> None:
        """Count in a chunk that was read."""
        keys = {"file": glob.escape(table.given.absolute().name)} | msgspec.to_builtins(source)
        many = source.series or len(source.features or ()) > _MOST_LISTED
        if not source.features or (many and not spare_columns(source, chunk.cells)):
            keys.pop("features", None)
        # Flags are for every file of a history, and a mapping is for one.
        headers = [
            *chunk.cells.schema.names,
            *(p for _, h in source.columns() for p in h.split("+")),
        ]
        keys["fill_down"] = [name for name in source.fill_down if key(name) in map(key, headers)]
        logged = source.event or source.failed or source.holds == "events"
        unused = (
            ("feature", "last_reading") if source.holds == "events" else ("events",) * (not logged)
        )
        keys = {name: value for name, value in keys.items() if value and name not in unused}
        if source.decimal == "point" and source.delimiter == ",":
            del keys["decimal"]
        if (at := (source.holds, keys["file"])) not in self:
            taken = {*table.read.sources, *(one.name for one in self.proposals())}
            names = (f"{source.holds}-{n}".removesuffix("-1") for n in count(1))
            name = table.read.source or next(name for name in names if name not in taken)
            self[at] = Proposal(name, keys, _samples(table, source, chunk, times))
        if before := self[at]:
            late = {
                name: value
                for name, value in (keys | dict(before.keys)).items()
                if name in _FOUND_LATE
            }
            alike = late | keys == late | dict(before.keys) and not table.records
            self[at] = before._replace(keys=dict(before.keys) | late) if alike else None

    def proposals(self) -> list[Proposal]:
        """Those that can be saved."""
        return [proposal for proposal in self.values() if proposal]


def _samples(table: Table, source: FileSource, chunk: Chunk, times: Ints) -> dict[str, Any]:
    rows = np.flatnonzero(times != UNREADABLE)[:200]
    head = chunk.rows(rows)
    labels = {role: name for role, name in source.columns() if role != "feature"}
    labels |= {f"fields.{field}": name for field, name in source.fields.items()}
    labels |= {f"quality.{name}": name for name in source.quality}
    samples = {place: as_text(head.cells[name]) for place, name in labels.items()}
    numeric = [(f"features.{name}", header) for name, header in (source.features or {}).items()]
    for place, name in [("value", source.value)] if source.value else numeric[:100]:
        samples[place] = Numbers(table).parse(name, head, source.decimal)[0]
    samples |= {f"events.{word}": pa.array([]) for word in source.events}  # a line for each
    shown = {place: cells.drop_null().to_pylist() for place, cells in samples.items()}
    return shown | {"time" if source.time else "date": list(map(format_time, times[rows].tolist()))}
