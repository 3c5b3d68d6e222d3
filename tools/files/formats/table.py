"""A file's rows before they mean anything, the same for every format."""

import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from msgspec import structs

from ....models.arrays import Flags, Ints
from ....schemas.config.sources.file import FileSource
from ....schemas.config.strict import nearest
from ....schemas.errors import InputError
from ..notes import note, quote
from ..options import ReadOptions


@dataclass(frozen=True)
class RawLine:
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
    raw_lines: Sequence[RawLine] = ()
    originals: Sequence[bytes] = field(default=(), repr=False)  # of each row, if it was a record

    def rows(self, chosen: Flags | Ints) -> "Chunk":
        """Some of the rows, by a mask or by their places."""
        places = np.arange(len(self.lines))[chosen]
        return Chunk(self.cells.take(places), self.lines[places])

    def row(self, row: int) -> dict[str, str | None]:
        """One row as text."""
        cells = self.cells.slice(row, 1)
        return {name: as_text(cells[name])[0].as_py() for name in cells.schema.names}


@dataclass(frozen=True)
class Table:
    """Rows that can be read as often as needed, a chunk at a time."""

    name: str
    read: ReadOptions
    stated: FileSource  # what is known of its mapping before its columns have roles
    given: Path  # the file or folder that the user named
    machine: str  # that its file is named after
    chunks: Callable[[], Iterator[Chunk]] = field(default=lambda: iter(()))
    counts_in: str = "line"
    records: bool = False  # the rows are records, as the input topic takes them

    @classmethod
    def of(cls, file: Path, read: ReadOptions, folder: Path | None = None) -> "Table":
        """A file's table, as yet without rows."""
        read = read.for_file(file, given := folder or file)
        return cls(str(file), read, read.stated, given, file.name.partition(".")[0])

    def stating(self, **keys: Any) -> "Table":
        """The table with more keys of its mapping."""
        return replace(self, stated=structs.replace(self.stated, **keys))

    def place(self, line: int = 0) -> str:
        """Where the table or one of its rows is, for a message."""
        return f"{self.name}, {self.counts_in} {line}" if line else self.name

    def note(self, text: str, kind: str = "", count: int = 0, line: int = 0) -> None:
        """A note about the table or one of its rows."""
        note(f"{self.place(line)}: {text}", kind, count)

    def error(self, text: str, line: int = 0) -> InputError:
        """An error about either."""
        return InputError(f"{self.place(line)}: {text}")

    def misfit(self, text: str) -> InputError:
        """The error for a table that is not as its saved mapping says."""
        return self.error(f"does not fit sources.{self.read.source}: {text}")

    def no_column(self, header: str, names: Iterable[str], flag: str = "") -> InputError:
        """The error for a header that a flag or else a mapping states, and the table lacks."""
        wanted = f"{quote(header)} for {flag}" if flag else quote(header)
        fault = f"has no column {wanted}; {nearest(header, names)}"
        return self.misfit(f"it {fault}") if self.read.source and not flag else self.error(fault)

    def first(self) -> pa.RecordBatch | None:
        """Its first rows."""
        return next((chunk.cells for chunk in self.chunks() if len(chunk.lines)), None)

    def headers(self) -> list[str]:
        """Those of its first rows."""
        return list(cells.schema.names) if (cells := self.first()) else []

    def cell(self, chunk: Chunk, column: str, row: int) -> str:
        """A cell and where it is, for a message."""
        text = as_text(chunk.cells[column].slice(row, 1))[0]
        return f"{self.place(chunk.lines[row])}: {quote(text)} in column {quote(column)}"

    def texts(self, column: str) -> Iterator[pa.Array]:
        """One column as text, chunk by chunk."""
        chunks = (chunk for chunk in self.chunks() if column in chunk.cells.schema.names)
        return (as_text(chunk.cells[column]) for chunk in chunks)

    def cached(self) -> "Table":
        """The same rows, of which the first are parsed once however often they are looked at."""
        unread = [self.chunks()]
        first = cache(lambda: list(islice(unread[0], 2)))

        def chunks() -> Iterator[Chunk]:
            yield from first()
            if len(first()) > 1:
                yield from unread.pop() if unread else islice(self.chunks(), 2, None)

        return replace(self, chunks=chunks)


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
