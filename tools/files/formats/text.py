"""Text files, whatever their encoding, compression and line ends."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import pyarrow as pa
from charset_normalizer import from_bytes

from ....schemas.errors import InputError
from ..notes import note, quote

_SELF_EVIDENT = ["utf_8", "utf_16", "utf_32"]  # by their byte patterns, or a byte order mark
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
_SAMPLE_BYTES = 4096
_ASCII = bytes(range(128))


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """A file's bytes, unpacked if its name ends in .gz, .bz2 or .zst."""
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    try:
        with pa.input_stream(path) as stream:
            yield io.BufferedReader(stream, 2**20)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path}: cannot be read: {error}") from None


def encoding_of(path: Path, stated: str | None = None) -> str | None:
    """The encoding of a file's first piece that is not plain ASCII, if it is a known one.

    Unicode that shows itself comes before `stated`, since one flag serves all of a history's files.
    """
    with open_bytes(path) as stream:
        pieces = iter(lambda: stream.read(_SAMPLE_BYTES), b"")
        head = next(pieces, b"")
        sample = next((p for p in pieces if not p.isascii()), head) if head.isascii() else head
        while not sample[-1:].isascii() and (rest := stream.read(4)):  # end between characters
            sample += rest
    letters = sample.decode(errors="ignore").encode().translate(None, _ASCII)
    if not stated and 2 * len(letters) > len(sample.translate(None, _ASCII)):
        return "utf_8"  # the library rules it out for one damaged character, as in a file cut short
    # Tables of numbers and symbols look less like language than the library's default allows.
    known = _SELF_EVIDENT if stated else _ENCODINGS
    found = from_bytes(sample, threshold=1.5, cp_isolation=known, preemptive_behaviour=False)
    return min(found, key=lambda m: (m.encoding != "utf_8", m.chaos)).encoding if found else stated


def text_blocks(path: Path, encoding: str, size: int = 2**20, raw: bool = False) -> Iterator[str]:
    """A file as blocks of whole lines, each ending in \\n.

    A damaged character is replaced and noted; if `raw`, its bytes are kept.
    """
    errors = "surrogateescape" if raw and "8" in encoding else "replace"
    with open_bytes(path) as stream:
        text = io.TextIOWrapper(stream, encoding, errors)
        try:
            while block := text.read(size):
                block = (block + text.readline()).rstrip("\x1a\0").removeprefix("\ufeff")
                if not raw and "\ufffd" in block:
                    found = quote(next(x for x in block.split("\n") if "\ufffd" in x))
                    note(f"{path}: has a damaged character in {found}", "damage")
                yield block if block.endswith("\n") else block + "\n"
        except UnicodeError as error:
            raise InputError(f"{path}: not {encoding} ({error}); give --encoding") from None


def line_blocks(path: Path, encoding: str) -> Iterator[list[bytes]]:
    """A file's lines in UTF-8. A damaged one stays as it is, for the decoder to refuse."""
    for block in text_blocks(path, encoding, 2**21, raw=True):
        yield block.encode(errors="surrogateescape").split(b"\n")[:-1]
