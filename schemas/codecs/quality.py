"""Quality flags, in the spellings and codes of OPC UA, OPC DA, historians and gateways."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal

# How to read a number. "auto" takes what all the usual schemes agree on.
Codes = Literal["auto", "opc-ua", "opc-da", "zero-good", "one-good"]

_NAME = re.compile(
    r"(opc|opcua|opcda|ua|data|tag|value|signal)?(quality|qual)(code|flag|status|string|text)?"
    r"|(opc|opcua|ua)?statuscode|(opc|opcua|ua)status|q|isgood"
)
_SUFFIX = re.compile(r"(.+?)[ _./:-]+(quality|status_?code)", re.IGNORECASE)
_BAD = re.compile(r"bad|uncertain|not.?good|not.?ok|stale|questionable|doubtful", re.IGNORECASE)
_GOOD = re.compile(
    r"^(opc.?)?(quality.?|status.?)?good|statusgood|^ok(ay)?\b|\(0x0+\)"
    r"|^(g|t|true|y|yes|valid|normal)$",
    re.IGNORECASE,
)
_CODE = re.compile(r"0x[0-9a-f]{1,8}|-?\d{1,10}(\.0*)?", re.IGNORECASE | re.ASCII)
_DA_GOOD = range(0xC0, 0xE0)  # with its substatus and limit bits
_UA_GOOD = range(2**30)  # the two top bits are the severity


@lru_cache(maxsize=4096)
def is_quality_name(name: str) -> bool:
    """Whether a field or column of this name holds the quality of its whole record."""
    return _NAME.fullmatch(re.sub(r"[ _.-]", "", name.lower())) is not None


@lru_cache(maxsize=4096)
def graded_feature(name: str) -> str | None:
    """The feature whose own quality a name such as `rms_quality` would hold."""
    match = _SUFFIX.fullmatch(name)
    return match[1] if match else None


def code_of(value: object) -> int | None:
    """The number in a quality given as 192, 192.0, "192" or "0xC0"."""
    if isinstance(value, dict):  # OPC UA's JSON leaves out a Code of 0
        return code_of(value.get("Code", value.get("code", None if value else 0)))
    if isinstance(value, str) and _CODE.fullmatch(text := value.strip().lower()):
        return int(text, 16) if "x" in text else int(float(text))
    if isinstance(value, int | float) and not isinstance(value, bool) and value % 1 == 0:
        return int(value)
    return None


def is_good(value: object, codes: Codes = "auto") -> bool | None:
    """Whether a value of this quality may be used. An absent quality is good; uncertain is not.

    None means that only `codes` can tell: 0 is good in OPC UA and bad in OPC DA, and 1 is good
    as a flag and bad in Wonderware.
    """
    if value is None or isinstance(value, bool):
        return value is not False
    if (code := code_of(value)) is not None:
        return _is_good_code(code, codes)
    if isinstance(value, dict):
        value = value.get("Symbol", value.get("symbol"))
    if not isinstance(value, str):
        return False
    text = value.strip()
    return not text or (_GOOD.search(text) is not None and _BAD.search(text) is None)


def codes_of(values: Iterable[object], name: str = "") -> Codes:
    """The scheme that a column's name and values show, or "auto" if they leave it open."""
    found = {code for code in map(code_of, values) if code is not None}
    if any(code in _DA_GOOD for code in found):
        return "opc-da"
    if "status" in name.lower() or any(not 0 <= code < 2**16 for code in found):
        return "opc-ua"
    return "auto"


def _is_good_code(code: int, codes: Codes) -> bool | None:
    if codes == "auto":
        return None if code in (0, 1) else code in _DA_GOOD or 2**16 <= code < 2**30
    if codes == "opc-ua":
        return code in _UA_GOOD
    if codes == "opc-da":
        return code in _DA_GOOD
    return code == (1 if codes == "one-good" else 0)
