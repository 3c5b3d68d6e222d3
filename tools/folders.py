"""A folder that one run of a command has to itself, and having its files outlast a power cut."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import filelock

from ..schemas.errors import InputError


@contextmanager
def locked(folder: Path, if_a_file: str, if_taken: str) -> Iterator[None]:
    """Make the folder, and keep other runs out of it. The two texts end its errors."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file; {if_a_file}")
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        try:
            stack.enter_context(filelock.FileLock(folder / ".lock", timeout=0))
        except filelock.Timeout:
            raise InputError(f"{folder}: {if_taken}") from None
        yield


def sync(*paths: Path) -> None:
    """Have these files, or these folders' entries, outlast a power cut."""
    for path in paths:
        if path.is_dir() and os.name == "nt":
            continue  # Windows opens no folder, and syncs only a file that is open for writing
        descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
