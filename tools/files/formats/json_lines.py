"""JSON Lines: flat rows, and any record that the input topics take."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from ....schemas.codecs.decoder import Decoder
from ....schemas.codecs.envelopes import is_deleted
from ....schemas.codecs.fields import time_if_any
from ....schemas.codecs.grading import is_flag, may_grade
from ....schemas.codecs.messages import decode, split
from ....schemas.codecs.quality import graded_feature
from ....schemas.config.plant import Input, Plant
from ....schemas.errors import Refusal
from ..options import ReadOptions
from ..parsing.headers import role_of
from .table import Chunk, RawLine, Table
from .text import line_blocks, text_blocks

_SCALARS = {str, int, float, bool, type(None)}
_NUMBERS = {int, float, type(None)}
_PLAIN_KEYS = {"machine", "time", "features"}


def decoder_for(read: ReadOptions) -> Decoder:
    """A decoder of Sparecast's own formats, for the messages of one history."""
    return Decoder(Plant(components={}, input=Input(machine_tag=read.machine_tag())))


def json_table(path: Path, encoding: str, table: Table) -> Table:
    """The records in a text file: one a line, or one JSON document that holds them all."""

    def chunks() -> Iterator[Chunk]:
        done = 0
        for lines in line_blocks(path, encoding):
            yield record_chunk(enumerate(lines, start=done + 1), table.read)
            done += len(lines)

    if (records := _document(path, encoding)) is not None:
        return record_table(records, table)
    return replace(table, chunks=chunks, records=True)


def record_table(records: list[bytes], table: Table) -> Table:
    """A table of these messages."""
    chunks = [record_chunk(enumerate(records, start=1), table.read)]
    return replace(table, chunks=chunks.__iter__, counts_in="record", records=True)


def _document(path: Path, encoding: str) -> list[bytes] | None:
    """The elements of a file that is one array, or its objects if each has several lines."""
    head = next(text_blocks(path, encoding, 4096, raw=True), "").lstrip()
    first = head.partition("\n")[0].strip()
    if not first.startswith("[") and first != "{":
        return None
    if first.endswith("]") and head.count("\n") > 1:
        return None
    text, at, found = "".join(text_blocks(path, encoding, raw=True)).strip(), 0, []
    try:
        while at < len(text):
            value, at = json.JSONDecoder().raw_decode(text, at)
            found += value if isinstance(value, list) else [value]
            while text[at : at + 1].isspace():
                at += 1
        return [json.dumps(record).encode() for record in found]
    except (ValueError, RecursionError):
        return None


def record_chunk(messages: Iterable[tuple[int, bytes]], read: ReadOptions) -> Chunk:
    """Numbered messages as the rows of a table where they fit one, and as raw lines if not."""
    rows, lines, originals, raw_lines = [], [], [], []
    tag = read.machine_tag()
    for line, message in messages:
        for piece in _pieces(message):
            data = _parse(piece)
            if (row := _as_row(data, read)) is not None:
                rows.append(row)
                lines.append(line)
                originals.append(piece)
            else:
                raw_lines.append(_raw_line(line, piece, tag))
    names = dict.fromkeys(chain.from_iterable(rows))
    cells = pa.record_batch({name: _column([row.get(name) for row in rows]) for name in names})
    return Chunk(cells, np.array(lines, dtype=np.int64), raw_lines, originals)


def _pieces(message: bytes) -> list[bytes]:
    message = message.strip().removeprefix(b"\xef\xbb\xbf")
    if message.startswith(b"["):
        try:
            return split(message)
        except Refusal:
            return [message]
    return [message] if message and not message.startswith(b"#") else []


def _parse(piece: bytes) -> Any:
    try:
        return msgspec.json.decode(piece)
    except (ValueError, RecursionError, msgspec.DecodeError):
        return None


def _as_row(data: Any, read: ReadOptions) -> dict[str, Any] | None:
    if not isinstance(data, dict) or is_deleted(data):
        return None
    if read.wanted:
        return data
    features = data.get("features")
    if isinstance(features, dict) and data.keys() - {"component"} == _PLAIN_KEYS:
        numbers = _NUMBERS.issuperset(map(type, features.values()))
        if not features or not numbers or _roles(tuple(features), read):
            return None
        data = {name: value for name, value in data.items() if name != "features"} | features
    if not _SCALARS.issuperset(map(type, data.values())):
        return None
    if _is_graded(data) and not (read.good_quality or read.column or read.source):
        return None  # the decoder judges it, as it does in the worker
    roles = _roles(tuple(data), read)
    named = (
        "machine" in roles or "event" in roles or read.stated.machine_name or read.stated.feature
    )
    return data if "time" in roles and named else None


def _is_graded(data: dict[str, Any]) -> bool:
    """Whether it has a quality flag, and is a record that the decoder can read."""
    graded = any(is_flag(n, data[n]) or graded_feature(n) in data for n in filter(may_grade, data))
    time = data.get("time", data.get("timestamp"))
    return graded and "machine" in data and time_if_any(time) is not None


@lru_cache(maxsize=256)
def _roles(keys: tuple[str, ...], read: ReadOptions) -> frozenset[str]:
    return frozenset(filter(None, (role_of(name, read) for name in keys)))


def _raw_line(line: int, message: bytes, machine_tag: str) -> RawLine:
    records = decode(message, machine_tag)
    for record in records:
        if not isinstance(record, Refusal):
            machine, point = getattr(record, "machine", None), getattr(record, "component", None)
            return RawLine(line, message, record.time, machine, component=point)
    bad = next((r for r in records if isinstance(r, Refusal) and r.reason == "bad_quality"), None)
    return RawLine(line, message, bad.time, fault=bad.detail) if bad else RawLine(line, message)


def _column(values: list[Any]) -> pa.Array:
    kinds = set(map(type, values)) - {type(None)}
    try:
        if kinds <= {str}:
            return pa.array(values, pa.string())
        if kinds <= {int, float}:
            return pa.array(values, pa.int64() if kinds == {int} else pa.float64())
    except (pa.ArrowInvalid, OverflowError):
        pass
    return pa.array([None if value is None else str(value) for value in values], pa.string())
