"""What the stored state of both stages has in common.

State is a page named `head`, which carries the format version, and pages of machines.
"""

from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec
import numpy as np

from ...schemas.errors import InputError
from ...schemas.limits import MAX_MACHINES
from ..arrays import Ints, Rows

FORMAT = 1
HEAD = "head"
PAGE_BYTES = 256 * 1024

T = TypeVar("T")
encode = msgspec.msgpack.Encoder().encode


class _Versioned(msgspec.Struct):
    format: int


def decode_head(pages: Mapping[str, bytes], kind: type[T]) -> T:
    """The head of a checkpoint, unless a later release wrote it."""
    stored = msgspec.msgpack.decode(pages[HEAD], type=_Versioned).format
    if stored > FORMAT:
        raise InputError(
            f"the stored state has format {stored}, and this Sparecast reads up to {FORMAT}; "
            "run the release that wrote it, or a later one"
        )
    return msgspec.msgpack.decode(pages[HEAD], type=kind)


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


class Roster(dict[str, int]):
    """Machine to slot, handed out on first sight; -1 once there is no room."""

    def __init__(self) -> None:
        self.names: list[str] = []

    def __missing__(self, machine: str) -> int:
        if len(self.names) >= MAX_MACHINES:
            return -1
        self[machine] = len(self.names)
        self.names.append(machine)
        return self[machine]

    def slots(self, machines: list[str]) -> Ints:
        """The slot of each machine."""
        return np.fromiter(map(self.__getitem__, machines), np.int64, len(machines))
