"""Arrow IPC messages: many readings as columns `machine`, `time` and one for each feature."""

import struct
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import Refusal
from ..limits import MAX_BATCH_BYTES, MAX_MESSAGE_BYTES, MAX_NAME_LENGTH, MAX_RECORDS
from ..times import EARLIEST, LATEST
from .fields import time_if_any

TIME = pa.timestamp("us", "UTC")  # the type of a column of instants
NO_TIME = np.iinfo(np.int64).min
_STREAM, _FILE = b"\xff\xff\xff\xff", b"ARROW1\0\0"
_MICROSECONDS = {"s": 10**6, "ms": 10**3, "us": 1}
_PLAIN_TYPES = {kind.id for kind in (pa.string(), pa.timestamp("us"), pa.float32(), pa.float64())}
_UNIX_SIZES = {"s": (0, 1e11), "ms": (1e11, 1e14), "us": (1e14, 1e17), "ns": (1e17, 1e20)}


def is_arrow(payload: bytes) -> bool:
    """Whether a message begins as Arrow's stream or file format does."""
    return payload.startswith((_STREAM, _FILE))


def to_ipc(batch: pa.RecordBatch) -> bytes:
    """A batch as one message."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return bytes(sink.getvalue())


def from_ipc(payload: bytes) -> pa.RecordBatch:
    """The rows of a message, with text as plain strings. Raises `Refusal`."""
    if len(payload) > MAX_MESSAGE_BYTES:
        raise Refusal("too_large", f"a message has at most {MAX_MESSAGE_BYTES:,} bytes")
    stream = pa.py_buffer(payload.removeprefix(_FILE))
    try:
        _check_size(sum(map(_unpacked_bytes, pa.ipc.MessageReader.open_stream(stream))))
        table = pa.ipc.open_stream(stream).read_all()
        if table.num_rows > MAX_RECORDS:
            raise Refusal("too_large", f"a message has at most {MAX_RECORDS:,} records")
        if not table.num_rows:
            raise Refusal("empty", "the Arrow message has no rows")
        _check_size(8 * table.num_rows * table.num_columns)
        table.validate(full=True)
        if _is_plain(table.schema) and len(batches := table.to_batches()) == 1:
            return batches[0]
        columns = {
            field.name: column
            for field, column in zip(table.schema, table.columns, strict=True)
            if _is_usable(field.type) and len(field.name) <= MAX_NAME_LENGTH
        }
        if "time" not in columns:
            raise Refusal("missing_field", "the Arrow message has no column 'time'")
        _check_size(sum(_text_bytes(chunk) for c in columns.values() for chunk in c.chunks))
        return pa.record_batch({name: _flat(column) for name, column in columns.items()})
    except Refusal:
        raise
    except (pa.ArrowException, OSError, ValueError, struct.error) as error:
        raise Refusal("malformed", f"not a valid Arrow message: {str(error)[:200]!a}") from None


def instants(column: pa.Array) -> Any:
    """A time column in µs, with `NO_TIME` where it holds none. No time zone means UTC."""
    if pa.types.is_timestamp(column.type):
        raw = column.to_numpy(zero_copy_only=False).view(np.int64)  # null is NaT, is NO_TIME
        if column.type.unit == "ns":
            return np.where(raw == NO_TIME, NO_TIME, raw // 1000)
        factor = _MICROSECONDS[column.type.unit]
        valid = (raw >= EARLIEST // factor) & (raw < LATEST // factor)
        return np.where(valid, raw * factor, NO_TIME)
    return instants_of(column.to_pylist())


def instants_of(times: list[Any]) -> Any:
    """The instant of each time, or `NO_TIME`. Flawless ones of one kind are read all at once."""
    kinds = set(map(type, times)) - {type(None)}
    with suppress(pa.ArrowException, OverflowError, UnicodeError):
        if kinds == {str}:
            found = instants(pa.array(times, pa.string()).cast(pa.timestamp("ns", "UTC")))
            return np.where(found >= EARLIEST, found, NO_TIME)
        if kinds == {int}:
            numbers = pa.array(times, pa.int64())
            low, high = (bound.as_py() for bound in pc.min_max(numbers).values())
            for unit, (least, limit) in _UNIX_SIZES.items():
                if least <= low and high < limit:
                    return instants(numbers.cast(pa.timestamp(unit)))
    return np.array([NO_TIME if t is None else t for t in map(time_if_any, times)], np.int64)


def rows_of(batch: pa.RecordBatch, indices: Any) -> list[dict[str, Any]]:
    """Some rows as the JSON objects that say the same. Lists of numbers are waveforms."""
    chosen = batch.take(indices)
    rows: list[dict[str, Any]] = [{} for _ in range(chosen.num_rows)]
    for name, column in zip(chosen.schema.names, chosen.columns, strict=True):
        if pa.types.is_timestamp(column.type):
            times = instants(column)
            texts = np.datetime_as_string(times.view("datetime64[us]"), timezone="UTC")
            column = pa.array(texts, mask=column.is_null().to_numpy(zero_copy_only=False))
        for row, value in zip(rows, column.to_pylist(), strict=True):
            if isinstance(value, list):
                row.setdefault("waveforms", {})[name] = value
            elif value is not None and name != "waveforms":
                row[name] = value
    return rows


def is_number(kind: pa.DataType) -> bool:
    """Whether a column of this type holds numbers."""
    return bool(pa.types.is_floating(kind) or pa.types.is_integer(kind))


def is_waveform(kind: pa.DataType) -> bool:
    """Whether a column of this type holds lists of numbers."""
    lists = (pa.ListType, pa.LargeListType, pa.FixedSizeListType)
    return isinstance(kind, lists) and is_number(kind.value_type)


def _is_plain(schema: pa.Schema) -> bool:
    """Whether every column can be used as it is."""
    names = schema.names
    named = "time" in names and len({n for n in names if len(n) <= MAX_NAME_LENGTH}) == len(names)
    return named and all(kind.id in _PLAIN_TYPES for kind in schema.types)


def _is_text(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        kind = kind.value_type
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def _is_usable(kind: pa.DataType) -> bool:
    scalar = is_number(kind) or pa.types.is_timestamp(kind) or pa.types.is_boolean(kind)
    return scalar or _is_text(kind) or is_waveform(kind)


def _flat(column: pa.ChunkedArray) -> pa.Array:
    if column.type != pa.string() and _is_text(column.type):
        column = column.cast(pa.string())
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def _check_size(size: int) -> None:
    if size > MAX_BATCH_BYTES:
        raise Refusal("too_large", f"an Arrow message unpacks to at most {MAX_BATCH_BYTES:,} bytes")


def _text_bytes(array: pa.Array) -> int:
    """Dictionaries and views can repeat one long string many times at almost no cost."""
    if not len(array) or not _is_text(array.type):
        return 0
    if pa.types.is_dictionary(array.type):
        lengths = _text_lengths(array.dictionary)
        return int(lengths[array.indices.drop_null().to_numpy()].sum() + lengths.sum())
    return int(_text_lengths(array).sum()) if array.type == pa.string_view() else 0


def _text_lengths(array: pa.Array) -> Any:
    if array.type == pa.string_view():  # a view is four int32, the first being the length
        return np.frombuffer(array.buffers()[1], np.uint32, 4 * len(array))[::4].astype(np.int64)
    return pc.fill_null(pc.binary_length(array), 0).to_numpy().astype(np.int64)


def _unpacked_bytes(message: pa.Message) -> int:
    """The size of a message's buffers once decompressed, which pyarrow would allocate unchecked.

    It follows the flatbuffers of Arrow's Message.fbs: Message.header, DictionaryBatch.data, and
    RecordBatch.buffers and .compression. A compressed buffer begins with its full length.
    """
    if message.type not in ("record batch", "dictionary"):
        return 0
    meta, body = message.metadata, message.body
    batch = _follow(meta, struct.unpack_from("<I", meta)[0], 2)
    if message.type == "dictionary":
        batch = _follow(meta, batch, 1)
    buffers = _follow(meta, batch, 2)
    (count,) = struct.unpack_from("<I", meta, buffers) if buffers else (0,)
    spans = np.frombuffer(meta, "<i8", 2 * count, buffers + 4).reshape(-1, 2).tolist()
    if not _follow(meta, batch, 3):
        return sum(abs(size) for _, size in spans)
    return sum(max(size, *struct.unpack_from("<q", body, at)) for at, size in spans if size)


def _follow(meta: Any, table: int, field: int) -> int:
    """Where a flatbuffer table's field points to, or 0 if it is absent."""
    layout = table - struct.unpack_from("<i", meta, table)[0]
    if 4 + 2 * field >= struct.unpack_from("<H", meta, layout)[0]:
        return 0
    (offset,) = struct.unpack_from("<H", meta, layout + 4 + 2 * field)
    return int(offset and table + offset + struct.unpack_from("<I", meta, table + offset)[0])
