"""Numbers as devices hold them: hexadecimal or base64, signed, or one field of several."""

import base64
import re
import struct
from typing import Any

from ...config.sources.topic import Register
from ...errors import Refusal
from ..fields import number_of, shown
from ..memory import Memory
from .places import Message, place_of

_CODES = {"uint8": "B", "int8": "b", "uint16": "H", "int16": "h", "uint32": "I", "int32": "i"}
_CODES["float32"] = "f"
# Whole bytes with a digit and a letter. "12E3" is a decimal number too, and "DEAD" a word.
_HEXADECIMAL = re.compile(
    r"0x[\dA-F]+|(?!(0|[1-9]\d*)E\d+$)(?=.*\d)(?=.*[A-F])([\dA-F]{2}){2,}", re.IGNORECASE
)
_BASE64 = re.compile(r"[A-Za-z0-9+/]{2,42}==?")
_PADDED = re.compile(r"0\d(\d\d)+")


def is_hexadecimal(value: Any) -> bool:
    """Whether a value can only be meant as hexadecimal."""
    return isinstance(value, str) and _HEXADECIMAL.fullmatch(value) is not None


def check_decimal(source: str, name: str, text: str, message: Message, memory: Memory) -> None:
    """Raises `Refusal` for base64 and hexadecimal, and after that for texts like "0035" too.

    Before the first value with a letter, such texts cannot be told from decimal ones.
    """
    if _BASE64.fullmatch(text):  # as Debezium sends a decimal, with its scale in the schema alone
        cure = f'registers.{name} = {{ text = "base64", type = "int" }}, and its `scale`'
        raise Refusal("bad_value", f"{shown(name)} is base64; give sources.{source} {cure}")
    key, place = f"hexadecimal/{source}/{name}", place_of(message)
    if is_hexadecimal(text):
        memory.note(key, place, True)
    elif not (_PADDED.fullmatch(text) and memory.recall(key, place)):
        return
    cure = f'say so in sources.{source}: registers.{name} = {{ text = "hex" }}'
    raise Refusal("bad_value", f"{shown(name)} comes in hexadecimal, here as {shown(text)}; {cure}")


def register_value(name: str, value: Any, register: Register) -> float:
    """Raises `Refusal`."""
    if isinstance(value, Refusal) or value is None or register == Register():
        return number_of(value, name)
    code = _CODES.get(register.type)
    size = struct.calcsize(f">{code}") if code else None
    try:
        raw = _bytes(value, register.text, size)[register.at :][:size]
        if register.order == "swapped":
            raw = b"".join(raw[at : at + 2] for at in reversed(range(0, len(raw), 2)))
        raw = raw[::-1] if register.order == "little" else raw
        if code:
            return number_of(struct.unpack(f">{code}", raw)[0], name)
        if raw:
            return number_of(int.from_bytes(raw, signed=register.type == "int"), name)
    except (ValueError, TypeError, OverflowError, struct.error):
        pass
    text = {"hex": "hexadecimal"}.get(register.text, register.text)
    what = f"{text} {register.type}" + (f" at byte {register.at}" if register.at else "")
    raise Refusal("bad_value", f"{shown(name)} is {shown(value)}, which holds no {what}")


def _bytes(value: Any, text: str, size: int | None) -> bytes:
    if isinstance(value, bytes):
        return value
    if isinstance(value, list):  # Modbus: words of 16 bits
        return b"".join(_bytes(word, text, 2) for word in value)
    if text == "base64":
        return base64.b64decode(value, validate=True)
    if text == "hex" and isinstance(value, str):
        digits = value.lower().removeprefix("0x").replace(" ", "")
        return bytes.fromhex(digits and digits.zfill(2 * max(size or 0, (len(digits) + 1) // 2)))
    if text == "hex" or (number := number_of(value, "")) % 1:
        raise ValueError
    return int(number).to_bytes(size or 8, signed=number < 0)
