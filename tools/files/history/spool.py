"""Tables put by until their file has been checked to its end."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO

import pyarrow as pa

MOST_BYTES_IN_MEMORY = 64 * 2**20


class Spool:
    """The first tables stay in memory, and the rest go to a temporary file."""

    def __init__(self, cleanup: ExitStack) -> None:
        self._cleanup = cleanup
        self._kept: list[pa.Table] = []
        self._size = 0
        self._file: IO[bytes] | None = None
        self._lengths: list[int] = []

    def add(self, table: pa.Table) -> None:
        """Put a table by."""
        self._size += table.nbytes
        if self._size <= MOST_BYTES_IN_MEMORY:
            self._kept.append(table)
            return
        if self._file is None:
            self._file = self._cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, table.schema) as writer:
            writer.write_table(table)
        self._lengths.append(self._file.write(sink.getvalue()))

    def __iter__(self) -> Iterator[pa.Table]:
        yield from self._kept
        if self._file is not None:
            self._file.seek(0)
            for length in self._lengths:
                yield pa.ipc.open_stream(self._file.read(length)).read_all()
