"""Matches messages against one shape, and cuts out its values, in a compiled loop.

A shape is fixed text with slots in it, such as `{"machine":"…","time":…,"rms":…}`. A slot takes
only what needs no unescaping, so that its bytes are its value.
"""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa

from ....models.arrays import Codes, Ints
from ....models.jit import jit

# What a slot takes.
TEXT = 0  # the inside of a quoted string
TAG = 1  # a tag's value in line protocol
NUMBER = 2  # as JSON writes it
DIGITS = 3  # a natural number that fits an int64
STRING, LONG, FLOAT, DOUBLE = 4, 5, 6, 7  # as Avro writes them

_LONGEST_MESSAGE = 2**14
_LONGEST_NUMBER = 40
_ZERO, _NINE, _PLUS, _MINUS, _POINT, _E = b"09+-.e"
_u: Any = np.uint64  # Numba checks each signed index for being negative


def _allowed(ascii_only: bool) -> Codes:
    """For TEXT and TAG, whether each byte may be part of the slot."""
    table = np.ones((2, 256), np.uint8)
    table[:, [*range(32), *b'"\\']] = 0
    table[TAG, list(b", =")] = 0
    table[:, 128:] = not ascii_only
    return table


_UTF8, _ASCII = _allowed(False), _allowed(True)


class Payloads:
    """Many messages in one buffer. Tables, tombstones and long messages count as empty."""

    def __init__(self, bounds: Ints, text: Codes) -> None:
        self.bounds, self.text, self.allowed = bounds, text, _UTF8
        text.flags.writeable = False  # Numba would compile for either
        if text.max(initial=0) > 127:
            try:
                str(text.data, "utf-8")
            except UnicodeDecodeError:
                self.allowed = _ASCII

    @classmethod
    def of(cls, values: Sequence[Any]) -> "Payloads":
        """From the value of each message."""
        values = [v if type(v) is bytes and len(v) <= _LONGEST_MESSAGE else b"" for v in values]
        bounds = np.fromiter(accumulate(map(len, values), initial=0), np.int64, len(values) + 1)
        return cls(bounds, np.frombuffer(b"".join(values), np.uint8))

    @classmethod
    def cut_from(cls, data: bytes, starts: Ints, sizes: Ints) -> "Payloads":
        """From where each value lies in a buffer. A tombstone's size is negative."""
        spans = np.column_stack(
            (starts, starts + sizes * ((sizes > 0) & (sizes <= _LONGEST_MESSAGE)))
        )
        return cls(*_gather(np.frombuffer(data, np.uint8), spans))

    def __getitem__(self, row: int) -> bytes:
        return self.text[self.bounds[row] : self.bounds[row + 1]].tobytes()

    def take(self, rows: Ints) -> pa.LargeBinaryArray:
        """Some of the messages, in their order."""
        count, buffers = len(self.bounds) - 1, map(pa.py_buffer, (self.bounds, self.text))
        whole = pa.Array.from_buffers(pa.large_binary(), count, [None, *buffers])
        return whole if len(rows) == count else whole.take(rows)


class Scanner:
    """`literals` stand before, between and after the slots. `wanted` slots become columns."""

    def __init__(self, literals: list[bytes], kinds: list[int], wanted: list[int]) -> None:
        self._literals = np.frombuffer(b"".join(literals), np.uint8)
        self._cuts = np.cumsum([0, *map(len, literals)])
        self._kinds = np.array(kinds, np.int64)
        self._wanted = wanted
        self._columns = np.full(len(kinds), len(wanted), np.int64)  # the last is thrown away
        self._columns[wanted] = range(len(wanted))

    def scan(self, payloads: Payloads, rows: Ints) -> tuple[Ints, dict[int, pa.Array]]:
        """Those of the rows that have this shape, and their wanted slots."""
        spans = np.empty((len(self._wanted) + 1, len(rows), 2), np.int64)
        shape = (self._literals, self._cuts, self._kinds, self._columns)
        matched = _match(payloads.text, payloads.bounds, payloads.allowed, rows, *shape, spans)
        columns = {}
        for slot, own in zip(self._wanted, spans, strict=False) if len(matched) else ():
            bounds, data = _gather(payloads.text, own[: len(matched)])
            if (kind := self._kinds[slot]) == LONG:
                columns[slot] = pa.array(_longs(bounds, data))
            elif kind >= FLOAT:
                columns[slot] = pa.array(data.view("<f4" if kind == FLOAT else "<f8"))
            else:
                buffers = map(pa.py_buffer, (bounds.astype(np.int32), data))
                columns[slot] = pa.StringArray.from_buffers(len(matched), *buffers)
        return matched, columns


@jit
def _match(
    text: Codes,
    bounds: Ints,
    allowed: Codes,
    rows: Ints,
    literals: Codes,
    cuts: Ints,
    kinds: Ints,
    columns: Ints,
    spans: Ints,
) -> Ints:
    matched, count = np.empty(len(rows), np.int64), 0
    for row in rows:
        at, end = bounds[row], bounds[row + 1]
        for slot in range(len(kinds) + 1):
            first, size = cuts[slot], cuts[slot + 1] - cuts[slot]
            if end - at < size:
                break
            differs = 0
            for k in range(size):
                differs |= text[_u(at + k)] ^ literals[_u(first + k)]
            if differs:
                break
            start = at = at + size
            if slot == len(kinds):
                if at == end:
                    matched[count] = row
                    count += 1
                break
            kind = kinds[slot]
            if kind <= TAG:
                while at < end and allowed[_u(kind), text[_u(at)]]:
                    at += 1
            elif kind <= DIGITS:
                at = _number_end(text, at, end, kind == DIGITS)
            else:
                start, at = _avro_span(text, allowed, at, end, kind)
            if at == start:
                break
            spans[columns[slot], count, 0], spans[columns[slot], count, 1] = start, at
    return matched[:count]


@jit
def _avro_span(text: Codes, allowed: Codes, start: int, end: int, kind: int) -> tuple[int, int]:
    """The value's bytes; none if they are cut short, or are no plain text."""
    if kind >= FLOAT:
        stop = start + (4 if kind == FLOAT else 8)
        return start, stop if stop <= end else start
    at, number = start, np.int64(0)
    while at < end and at - start < 9:
        number |= (np.int64(text[at]) & 127) << 7 * (at - start)
        at += 1
        if text[at - 1] < 128:
            if kind == LONG:
                return start, at
            stop = at + int(number >> 1)
            if number & 1 or stop > end:
                break
            for k in range(at, stop):
                if not allowed[TEXT, text[k]]:
                    return start, start
            return at, stop
    return start, start


@jit
def _longs(bounds: Ints, data: Codes) -> Ints:
    """Zigzag varints."""
    numbers = np.empty(len(bounds) - 1, np.int64)
    for row in range(len(numbers)):
        number = 0
        for at in range(bounds[row], bounds[row + 1]):
            number |= (np.int64(data[at]) & 127) << 7 * (at - bounds[row])
        numbers[row] = (number >> 1) ^ -(number & 1)
    return numbers


@jit
def _digits_end(text: Codes, at: int, end: int) -> int:
    while at < end and text[_u(at)] >= _ZERO and text[_u(at)] <= _NINE:
        at += 1
    return at


@jit
def _number_end(text: Codes, start: int, end: int, natural: bool) -> int:
    """Where the number ends, or `start` if there is none that is sure to be finite."""
    first = start
    if not natural and start < end and text[start] == _MINUS:
        first += 1
    at = _digits_end(text, first, end)
    if at == first or (text[first] == _ZERO and at - first > 1):
        return start
    if natural:
        return at if at - first < 19 or (at - first == 19 and text[first] < _NINE) else start
    if at < end and text[at] == _POINT:
        first = at + 1
        at = _digits_end(text, first, end)
        if at == first:
            return start
    if at + 1 < end and (text[at] | 32) == _E:  # in either case
        first = at + 2 if text[at + 1] == _PLUS or text[at + 1] == _MINUS else at + 1
        at = _digits_end(text, first, end)
        if at == first or at - first > 2:
            return start
    return at if at - start <= _LONGEST_NUMBER else start


@jit
def _gather(text: Codes, spans: Ints) -> tuple[Ints, Codes]:
    """Those stretches of the text one after the other, and where each begins and ends there."""
    bounds = np.zeros(len(spans) + 1, np.int64)
    for row in range(len(spans)):
        bounds[row + 1] = bounds[row] + spans[row, 1] - spans[row, 0]
    data = np.empty(bounds[-1], np.uint8)
    for row in range(len(spans)):
        source, target = _u(spans[row, 0]), _u(bounds[row])
        for k in range(_u(spans[row, 1]) - source):
            data[target + k] = text[source + k]
    return bounds, data
