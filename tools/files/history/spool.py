"""Holds a history's tables until their file has been checked to its end."""

from collections.abc import Iterator
from contextlib import ExitStack
from itertools import pairwise
from tempfile import SpooledTemporaryFile

import pyarrow as pa

MOST_BYTES_IN_MEMORY = 64 * 2**20


class Spool:
    """They stay in memory while they are few, and then go to a temporary file."""

    def __init__(self, cleanup: ExitStack) -> None:
        self._file = cleanup.enter_context(SpooledTemporaryFile(MOST_BYTES_IN_MEMORY))  # noqa: SIM115
        self._ends = [0]

    def add(self, table: pa.Table) -> None:
        """All are added before any is read."""
        with pa.ipc.new_stream(self._file, table.schema) as writer:
            writer.write_table(table)
        self._ends.append(self._file.tell())

    def __iter__(self) -> Iterator[pa.Table]:
        for start, end in pairwise(self._ends):
            self._file.seek(start)
            yield pa.ipc.open_stream(self._file.read(end - start)).read_all()
