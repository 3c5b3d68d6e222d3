"""A file's rows before they mean anything, the same for every format."""

import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....models.arrays import Flags, Ints


@dataclass(frozen=True)
class Loose:
    """A line that is no row of a table. It travels on as a raw message."""

    line: int
    message: bytes
    time: int | None = None
    machine: str | None = None
    fault: str | None = None  # why it cannot be a record, where that is known
    component: str | None = None


@dataclass(frozen=True)
class Chunk:
    """Some rows, with the line that each came from."""

    cells: pa.RecordBatch
    lines: Ints
    loose: Sequence[Loose] = ()
    originals: Sequence[bytes] = field(default=(), repr=False)  # of each row, if it was a record


@dataclass(frozen=True)
class Table:
    """Rows that can be read as often as needed, a chunk at a time."""

    name: str
    chunks: Callable[[], Iterator[Chunk]]
    counts_in: str = "line"
    delimiter: str | None = None
    records: bool = False  # the rows are records, as the input topic takes them

    def place(self, line: int) -> str:
        """Where a row is, for a message."""
        return f"{self.name}, {self.counts_in} {line}"

    def texts(self, column: str | None = None) -> Iterator[pa.Array]:
        """One text column, or else all of them, chunk by chunk."""
        for chunk in self.chunks():
            for name, cells in zip(chunk.cells.schema.names, chunk.cells.columns, strict=True):
                if column in (None, name) and cells.type == pa.string():
                    yield cells


def text_batch(names: Sequence[str], rows: Sequence[Sequence[str | None]]) -> pa.RecordBatch:
    """A batch of text cells from rows that are as long as `names`."""
    columns = zip(*rows, strict=True) if rows else [() for _ in names]
    return pa.record_batch([pa.array(cells, pa.string()) for cells in columns], names=list(names))


def as_text(cells: pa.Array) -> pa.Array:
    """Cells as trimmed text, with null for an empty one."""
    if cells.type != pa.string():
        try:
            cells = cells.cast(pa.string())
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            cells = pa.array(
                [None if c is None else str(c) for c in cells.to_pylist()], pa.string()
            )
    trimmed = pc.utf8_trim(cells, " \0\t\r\n\xa0\u202f\u2009\u3000\u200b\u200e\u200f\ufeff")
    empty = pc.equal(trimmed, "")
    return pc.if_else(empty, None, trimmed) if pc.any(empty).as_py() else trimmed


def as_names(cells: pa.Array) -> pa.Array:
    """Cells as names, without the apostrophe that keeps a spreadsheet from seeing a formula."""
    names = as_text(cells)
    if not pc.all(pc.string_is_ascii(names)).as_py():  # macOS writes "ü" as two characters
        coded = names.dictionary_encode()
        composed = [
            unicodedata.normalize("NFC", name).replace("\xa0", " ")
            for name in coded.dictionary.to_pylist()
        ]
        names = pa.array(composed, pa.string()).take(coded.indices)
    if pc.any(pc.starts_with(names, "'")).as_py():
        return pc.replace_substring_regex(names, "^'('*[=+@-])", r"\1")
    return names


def flags(mask: pa.Array) -> Flags:
    """An Arrow mask for numpy, with null as false."""
    return np.asarray(mask.fill_null(False).to_numpy(zero_copy_only=False), dtype=np.bool_)


def filled(cells: pa.Array) -> Flags:
    """Which cells are not null."""
    return flags(cells.is_valid()) if cells.null_count else np.ones(len(cells), dtype=np.bool_)
