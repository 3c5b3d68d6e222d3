"""What the stored state of both stages has in common.

State is a set of named records in msgpack. The one named `head` carries the format version.
A record is stored as the page `name`, and if it is long also `name+1`, `name+2` and so on.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeVar

import msgspec
import numpy as np

from ...models.arrays import Rows
from ...schemas.errors import InputError

FORMAT = 1
PAGE_BYTES = 256 * 1024  # what a record of machines aims at
_HEAD = "head"
_LONGEST_PAGE = 3 * PAGE_BYTES

T = TypeVar("T")


class _Versioned(msgspec.Struct):
    format: int


class StoredPages:
    """The pages of one checkpoint, for reading."""

    def __init__(self, pages: Mapping[str, bytes]) -> None:
        self._pages = pages
        self.pieces = Counter(page.partition("+")[0] for page in pages)
        stored = self.record(_HEAD, _Versioned).format
        if stored > FORMAT:
            raise InputError(
                f"the stored state has format {stored}, and this Sparecast reads up to {FORMAT}; "
                "run the release that wrote it, or a later one"
            )

    def head(self, kind: type[T]) -> T:
        """The record that lists the others."""
        return self.record(_HEAD, kind)

    def record(self, name: str, kind: type[T]) -> T:
        """One record."""
        pages = (self._pages[_page(name, piece)] for piece in range(self.pieces[name] or 1))
        return msgspec.msgpack.decode(b"".join(pages), type=kind)


class PageWriter:
    """Remembers which pages are stored, so that it can name those that are gone."""

    def __init__(self, stored: StoredPages | None = None) -> None:
        self._pieces = dict(stored.pieces) if stored else {}
        self._head = msgspec.msgpack.encode(stored.head(object)) if stored else b""

    def changes(
        self, head: object, changed: Iterable[tuple[str, object]], names: Collection[str]
    ) -> dict[str, bytes | None]:
        """The pages to write and to delete, where `names` are all the records beside the head."""
        pages: dict[str, bytes | None] = {}
        for name in [name for name in self._pieces if name not in names and name != _HEAD]:
            self._put(name, b"", pages)
        for name, record in changed:
            self._put(name, msgspec.msgpack.encode(record), pages)
        if (encoded := msgspec.msgpack.encode(head)) != self._head:
            self._head = encoded
            self._put(_HEAD, encoded, pages)
        return pages

    def _put(self, name: str, data: bytes, pages: dict[str, bytes | None]) -> None:
        pages.update((_page(name, piece), None) for piece in range(self._pieces.pop(name, 0)))
        for piece, start in enumerate(range(0, len(data), _LONGEST_PAGE)):
            pages[_page(name, piece)] = data[start : start + _LONGEST_PAGE]
            self._pieces[name] = piece + 1


def _page(name: str, piece: int) -> str:
    return f"{name}+{piece}" if piece else name


class Layout(msgspec.Struct, array_like=True):
    """A row type, stored beside its rows so that a later release may add or move fields."""

    itemsize: int
    fields: list[tuple[str, str, tuple[int, ...], int]]  # name, type, shape, offset

    @classmethod
    def of(cls, dtype: np.dtype[Any]) -> "Layout":
        """The layout of a structured type."""
        fields = [(name, *field[:2]) for name, field in (dtype.fields or {}).items()]
        return cls(dtype.itemsize, [(n, kind.base.str, kind.shape, at) for n, kind, at in fields])

    def read_into(self, rows: Rows, stored: bytes) -> None:
        """Fill the fields of `rows` that were stored; the others keep their defaults."""
        for name, kind, shape, offset in self.fields:
            if name in (rows.dtype.names or ()):
                spec = {"names": [name], "formats": [(kind, shape)], "offsets": [offset]}
                dtype = np.dtype({**spec, "itemsize": self.itemsize})  # type: ignore[call-overload]
                rows[name] = np.frombuffer(stored, dtype)[name]
