"""Text files, whatever their encoding, compression and line ends."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import pyarrow as pa

from ....schemas.errors import InputError
from ..notes import Notes, quote

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_BLOCK = 2**20
_OTHER_SCRIPT = re.compile(rb"[\xc0-\xff]{3}|[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """A file's bytes, unpacked if its name ends in .gz, .bz2 or .zst."""
    try:
        with pa.input_stream(path) as stream:
            yield stream
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path}: cannot be read: {error}") from None


def text_opener(
    path: Path, name: str, encoding: str | None, notes: Notes, records: bool = False
) -> Callable[[int], Iterator[str]]:
    """A function that reads the file afresh as blocks of whole lines, each ending in \\n.

    For `records`, bytes that are not UTF-8 are kept, for the decoder to refuse.
    """
    with open_bytes(path) as stream:
        head = stream.read(4096)
    chosen = next((codec for mark, codec in _MARKS if head.startswith(mark)), encoding)
    chosen = chosen or _wide(head) or _narrow(path, name, notes, records)
    errors = "surrogateescape" if records and chosen.startswith("utf-8") else "replace"

    def blocks(size: int) -> Iterator[str]:
        with open_bytes(path) as stream:
            text = io.TextIOWrapper(stream, chosen, errors)
            try:
                while block := text.read(size):
                    block = (block + text.readline()).rstrip("\x1a\0")
                    if "\ufffd" in block:
                        found = quote(next(x for x in block.split("\n") if "\ufffd" in x))
                        notes.add("damage", f"{name}: has a damaged character in {found}")
                    yield block if block.endswith("\n") else block + "\n"
            except UnicodeError as error:
                raise InputError(f"{name}: not {chosen} ({error}); give --encoding") from None

    return blocks


def _wide(head: bytes) -> str | None:
    """UTF-16 without a mark: in mostly Latin text, every other byte is zero."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _narrow(path: Path, name: str, notes: Notes, records: bool) -> str:
    """UTF-8 if the first bytes beyond ASCII are; else the Western code page, if that is likely."""
    clean = 0
    with open_bytes(path) as stream:
        while (block := stream.read(_BLOCK)).isascii():
            if not block:
                return "utf-8"
            clean += 1
        block += stream.read(_BLOCK)
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(block)
    broken = text.count("\ufffd")
    if 2 * broken <= len(text) - len(text.encode("ascii", "ignore")):
        return "utf-8"
    odd = _OTHER_SCRIPT.search(block)
    if records and (odd or sum("\ufffd" in line for line in text.split("\n")) < 5):
        return "utf-8"  # a few damaged messages, not a file saved in a code page
    word = re.search(rb"[\w-]{0,20}[\x80-\xff][\w\x80-\xff-]{0,20}", block)
    start = (odd or word).start() if word else 0
    with open_bytes(path) as stream:
        lines = sum(stream.read(_BLOCK).count(b"\n") for _ in range(clean))
    line = lines + block.count(b"\n", 0, start) + 1
    if odd or not word:
        raise InputError(
            f"{name}, line {line}: not UTF-8, and the file does not say which code page it is in; "
            "give --encoding (such as cp1251, cp1250 or shift_jis) or save it as UTF-8"
        )
    notes.add(
        "encoding",
        f"{name}, line {line}: not UTF-8, so read as Windows-1252; "
        f"if {quote(word[0].decode('cp1252'))} is wrong, give --encoding",
    )
    return "cp1252"
