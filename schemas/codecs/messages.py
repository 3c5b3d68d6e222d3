"""A text message to its records: JSON, Telegraf JSON or Influx line protocol."""

import codecs
import json
import re
from contextlib import suppress
from typing import Any

import msgspec
import numpy as np

from ..errors import Refusal
from ..limits import MAX_MESSAGE_BYTES, MAX_NESTING, MAX_RECORDS
from ..records.inputs import Record
from .envelopes import unframed_json, unwrapped
from .fields import record_from
from .line_protocol import parse_line
from .quality import Codes


class _TelegrafBatch(msgspec.Struct):
    metrics: list[msgspec.Raw]


_NOT_JSON = (msgspec.DecodeError, UnicodeDecodeError)
_decode_any = msgspec.json.Decoder().decode
_decode_array = msgspec.json.Decoder(list[msgspec.Raw]).decode
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_TELEGRAF_BATCH = re.compile(rb'\{\s*"metrics"\s*:')


def decode(payload: bytes, machine_tag: str = "machine") -> list[Record | Refusal]:
    """Each record of a message, or the reason why it is none.

    It sees one message alone. `Decoder` also knows the sources, and what earlier messages said.
    """
    try:
        pieces = split(payload)
    except Refusal as refusal:
        return [refusal]
    return [found for piece in pieces if (found := record_in(piece, machine_tag)) is not None]


def record_in(
    piece: bytes | dict[str, Any], machine_tag: str, codes: Codes = "auto"
) -> Record | Refusal | None:
    """That of a result of `split`, or of a table's row. None for an envelope that holds none."""
    try:
        data = unwrapped(parse_piece(piece)) if isinstance(piece, bytes) else piece
        return None if data is ... else record_from(data, machine_tag, codes)
    except Refusal as refusal:
        return refusal


def split(payload: bytes, batches: bool = True) -> list[bytes]:
    """The bytes of each record in a message, so that a bad one spoils no other.

    With `batches`, an object that begins with "metrics" is Telegraf's list of them.
    """
    if len(payload) > MAX_MESSAGE_BYTES:
        raise Refusal("too_large", f"a message has at most {MAX_MESSAGE_BYTES:,} bytes")
    body = unframed_json(payload).removeprefix(codecs.BOM_UTF8).strip()
    if not body:
        raise Refusal("empty", "the message is empty")
    is_json = body[:1] in b"[{"
    if is_json:
        _check_nesting(body)
    if body[:1] == b"[":
        return _split_array(body)
    if batches and _TELEGRAF_BATCH.match(body):
        with suppress(*_NOT_JSON):
            return _elements(msgspec.json.decode(body, type=_TelegrafBatch).metrics)
    if b"\n" not in body:
        return [payload]
    if is_json and body.count(b"\n{") < body.count(b"\n"):
        return [payload]  # one object laid out over several lines, not JSON Lines
    _check_count(body.count(b"\n") + 1)
    lines = [line for line in body.split(b"\n") if line.strip()[:1] not in b"#"]
    # Text that is no line protocol at all is one fault, not one for each line.
    return lines if is_json or any(map(_is_line_protocol, lines)) else [payload]


def parse_piece(piece: bytes) -> Any:
    """One result of `split` as JSON's types. Raises `Refusal`."""
    try:
        text = unframed_json(piece).decode().removeprefix("\ufeff").strip()
    except UnicodeDecodeError as error:
        raise Refusal("not_utf8", f"byte {error.start} is not UTF-8") from None
    return _parse_json(text) if text[:1] in "[{" else parse_line(text)


def _is_line_protocol(line: bytes) -> bool:
    try:
        parse_line(line.decode(errors="replace"))
    except Refusal:
        return False
    return True


def _parse_json(text: str) -> Any:
    with suppress(msgspec.DecodeError, RecursionError):
        return _decode_any(text)
    try:
        # Python writes NaN and Infinity, which are not JSON. The rest of the record may be good.
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise Refusal("malformed", f"not valid JSON: {error}") from None


def _split_array(body: bytes) -> list[bytes]:
    if body.count(b",") > MAX_RECORDS:
        _check_count(_count_elements(body))
    with suppress(*_NOT_JSON):
        return _elements(_decode_array(body))
    try:
        elements = json.loads(body.decode(errors="surrogateescape"))
    except ValueError as error:
        raise Refusal("malformed", f"not valid JSON: {error}") from None
    return _elements([json.dumps(element).encode() for element in elements])


def _elements(elements: list[Any]) -> list[bytes]:
    if not elements:
        raise Refusal("empty", "the message holds no record")
    _check_count(len(elements))
    return [bytes(element) for element in elements]


def _check_count(count: int) -> None:
    if count > MAX_RECORDS:
        raise Refusal("too_large", f"a message has at most {MAX_RECORDS:,} records")


def _depths(structure: bytes) -> Any:
    codes = np.frombuffer(structure, np.uint8) | 0x20  # folds [ ] onto { }
    steps = (codes == ord("{")).astype(np.int8) - (codes == ord("}"))
    return steps.cumsum(dtype=np.int32)


def _count_elements(body: bytes) -> int:
    structure = _STRING.sub(b"", body)
    commas = np.frombuffer(structure, np.uint8) == ord(",")
    return int((commas & (_depths(structure) == 1)).sum()) + 1


def _check_nesting(body: bytes) -> None:
    opened = body.count(b"[") + body.count(b"{")
    if opened <= MAX_NESTING:
        return
    if opened > 4 * MAX_RECORDS:
        raise Refusal("too_large", f"a message has at most {4 * MAX_RECORDS:,} objects and lists")
    if _depths(_STRING.sub(b"", body).translate(None, _NOT_BRACKETS)).max() > MAX_NESTING:
        raise Refusal("too_large", f"JSON may be nested at most {MAX_NESTING} deep")
