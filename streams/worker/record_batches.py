"""Kafka's record batches as one buffer and a table of where each message lies in it.

A Python object for each message would cost more than decoding its reading, so one is made only
when it is asked for. The format is at https://kafka.apache.org/documentation/#recordbatch.
A batch is decompressed whole, before any limit on a message applies, so producers must be trusted.
"""

import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np
from aiokafka import codec
from aiokafka.errors import CorruptRecordException, UnsupportedCodecError
from aiokafka.record.util import decode_varint

from ...models.arrays import Codes, Flags, Ints
from ...models.jit import jit
from ...schemas.codecs.decoder import LocalMessage
from ..kafka.progress.logs import NO_EPOCH
from ..pipeline.extract.message_batch import MessageBatch, Source
from ..pipeline.extract.scanner import Payloads

# A batch's offset, its attributes, its first and its greatest timestamp, and its count of records.
_HEAD = struct.Struct(">q13xh4xqq14xi")
_CODEC_BITS, _LOG_APPEND_TIME = 0x07, 0x08  # of the attributes
_DECOMPRESS: dict[int, Callable[[Any], Any]] = {
    0: memoryview,
    1: codec.gzip_decode,
    2: lambda data: codec.snappy_decode(bytes(data)),
    3: codec.lz4_decode,
    4: codec.zstd_decode,
}
# The columns of the table. A size is -1 for null. From _KEY on, they are places in the buffer.
_OFFSET, _TIMESTAMP, _SOURCE, _HEADER_COUNT, _KEY_SIZE, _VALUE_SIZE = range(6)
_KEY, _VALUE, _HEADERS, _END = range(6, 10)


@dataclass(frozen=True, eq=False)
class PackedMessages(MessageBatch):
    """Messages in the order of their buffer. A slice shares the buffer."""

    sources: list[Source]
    data: bytes
    table: Ints
    epoch: int = NO_EPOCH  # of the latest leader that wrote to the batches that brought them

    @classmethod
    def of(cls, source: Source, batches: Sequence[memoryview | bytes]) -> "PackedMessages":
        """The messages of whole batches of format 2. Raises `CorruptRecordException`."""
        heads, bodies = [], []
        for batch in batches:
            offset, attributes, first_ms, last_ms, count = _HEAD.unpack_from(batch)
            if not (decompress := _DECOMPRESS.get(attributes & _CODEC_BITS)):
                raise UnsupportedCodecError(f"{source} has a batch of an unknown compression")
            bodies.append(body := decompress(memoryview(batch)[_HEAD.size :]))
            appended = attributes & _LOG_APPEND_TIME
            heads.append(
                (offset, last_ms if appended else first_ms, not appended, count, len(body))
            )
        data, columns = b"".join(bodies), np.array(heads, np.int64).reshape(-1, 5)
        if ((columns[:, 3] >= 0) & (columns[:, 3] <= columns[:, 4])).all():
            table = np.empty((columns[:, 3].sum(), _END + 1), np.int64)
            if _walk(np.frombuffer(data, np.uint8), columns, table):
                return cls([source], data, table)
        raise CorruptRecordException(f"{source} has a batch whose records do not fill it")

    @classmethod
    def joined(cls, parts: Sequence["PackedMessages"]) -> "PackedMessages":
        """One after the other, with only the bytes that they need."""
        if len(parts := [part for part in parts if part] or parts[:1]) == 1:
            return parts[0]
        sources = list(dict.fromkeys(source for part in parts for source in part.sources))
        table, pieces, row, size = np.concatenate([part.table for part in parts]), [], 0, 0
        for part in parts:
            own, start = table[row : row + len(part)], part.table[0, _KEY]
            pieces.append(memoryview(part.data)[start : part.table[-1, _END]])
            own[:, _SOURCE] = np.array(list(map(sources.index, part.sources)))[own[:, _SOURCE]]
            for column in range(_KEY, _END + 1):
                own[:, column] += size - start
            row, size = row + len(part), size + len(pieces[-1])
        return cls(sources, b"".join(pieces), table, max(part.epoch for part in parts))

    def __add__(self, other: "PackedMessages") -> "PackedMessages":
        return self.joined([self, other])

    def __len__(self) -> int:
        return len(self.table)

    @overload
    def __getitem__(self, index: int) -> LocalMessage: ...
    @overload
    def __getitem__(self, index: slice) -> "PackedMessages": ...
    def __getitem__(self, index: int | slice) -> "LocalMessage | PackedMessages":
        if isinstance(index, slice):
            return replace(self, table=self.table[index])
        return next(self._messages([self.table[index].tolist()]))

    def __iter__(self) -> Iterator[LocalMessage]:
        return self._messages(zip(*self.table.T.tolist(), strict=True))

    def since(self, offset: int) -> "PackedMessages":
        """Those of one partition from an offset on."""
        return self[int(np.searchsorted(self.table[:, _OFFSET], offset)) :]

    def under(self, topic: str) -> "PackedMessages":
        """The same, with another name for their topic."""
        return replace(self, sources=[(topic, partition) for _, partition in self.sources])

    def value_bytes(self) -> int:
        """The size of all values."""
        return int(self.table[:, _VALUE_SIZE].clip(0).sum())

    def latest_timestamp(self) -> int:
        """In ms."""
        return int(self.table[:, _TIMESTAMP].max())

    def origins(self) -> tuple[list[Source], Ints, Ints]:
        """See `MessageBatch`."""
        return self.sources, self.table[:, _SOURCE].copy(), self.table[:, _OFFSET].copy()

    def only(self, chosen: Flags) -> "PackedMessages":
        """See `MessageBatch`."""
        return replace(self, table=self.table[chosen])

    def has_headers(self) -> bool:
        """See `MessageBatch`."""
        return bool(self.table[:, _HEADER_COUNT].any())

    def payloads(self) -> Payloads:
        """See `MessageBatch`."""
        return Payloads.cut_from(self.data, self.table[:, _VALUE], self.table[:, _VALUE_SIZE])

    def _messages(self, rows: Any) -> Iterator[LocalMessage]:
        data, sources, new = self.data, self.sources, tuple.__new__  # twice as quick as a call
        for offset, timestamp, source, count, key_size, value_size, key, value, at, _ in rows:
            topic, partition = sources[source]
            value = data[value : value + value_size] if value_size >= 0 else None
            key = data[key : key + key_size] if key_size >= 0 else None
            headers = _headers(data, at, count) if count else ()
            yield new(LocalMessage, (topic, partition, offset, timestamp, value, key, headers))


def _headers(data: bytes, at: int, count: int) -> list[tuple[str, bytes | None]]:
    headers = []
    for _ in range(count):
        size, at = decode_varint(data, at)
        name = data[at : at + size].decode(errors="replace")
        size, at = decode_varint(data, at + size)
        headers.append((name, data[at : at + size] if size >= 0 else None))
        at += max(size, 0)
    return headers


@jit
def _varint(data: Codes, at: int, end: int) -> tuple[int, int]:
    """A zigzag number and where it ends, which is past `end` if it is cut short or too long."""
    number, shift = np.uint64(0), np.uint64(0)
    while at < end and shift < np.uint64(64):
        byte = np.uint64(data[np.uint64(at)])
        number |= (byte & np.uint64(127)) << shift
        at, shift = at + 1, shift + np.uint64(7)
        if byte < np.uint64(128):
            return int(np.int64(number >> np.uint64(1)) ^ -np.int64(number & np.uint64(1))), at
    return 0, end + 1


@jit
def _walk(data: Codes, heads: Ints, table: Ints) -> bool:
    """Fill the table. False unless each batch's records are whole, and end just where it does.

    `heads` has each batch's offset, timestamp, whether records add to that, count, and size.
    """
    at = end = row = 0
    for batch in range(len(heads)):
        end += heads[batch, 4]
        for _ in range(heads[batch, 3]):
            size, at = _varint(data, at, end)
            if size < 1 or size > end - at:
                return False
            stop = at + size
            later_ms, at = _varint(data, at + 1, stop)  # past its unused attributes
            place, at = _varint(data, at, stop)
            table[row, _OFFSET], table[row, _SOURCE] = heads[batch, 0] + place, 0
            table[row, _TIMESTAMP] = heads[batch, 1] + heads[batch, 2] * later_ms
            for k in range(2):  # the key, and then the value
                size, at = _varint(data, at, stop)
                table[row, _KEY_SIZE + k], table[row, _KEY + k] = size, at
                at += min(max(size, 0), stop)
            count, at = _varint(data, at, stop)
            table[row, _HEADER_COUNT], table[row, _HEADERS], table[row, _END] = count, at, stop
            if count < 0 or count > stop - at:
                return False
            for k in range(2 * count):  # a name, which cannot be null, and then a value
                size, at = _varint(data, at, stop)
                at += stop if size < 0 and k % 2 == 0 else min(max(size, 0), stop)
            if at != stop:
                return False
            row += 1
        if at != end:
            return False
    return True
