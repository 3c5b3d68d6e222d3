"""Applies a record's quality flags to its reading."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

from ..errors import Refusal
from ..records.inputs import Reading
from .memory import Memory, Place
from .quality import Codes, code_of, codes_of, graded_feature, is_good, is_quality_name

DA_GOOD = 192
_BAD_STATUS = re.compile(r"(status)?(bad|uncertain)", re.IGNORECASE)
_OUTCOMES = ("status", "success")
_CURE = "if that is good, set quality_codes in the source or under [input]"


@lru_cache(maxsize=4096)
def may_grade(name: str) -> bool:
    """Whether a field of this name can make a reading bad."""
    return is_quality_name(name) or name.lower() in _OUTCOMES or graded_feature(name) is not None


def grade_record(
    reading: Reading, holders: Sequence[dict[str, Any]], codes: Codes, feature: str = ""
) -> None:
    """`grade` by whatever fields of these objects are quality flags."""
    flags: dict[str, list[tuple[str, Any]]] = {}
    for holder in holders:
        for name in filter(may_grade, holder):
            if (own := graded_feature(name)) in reading.features:
                flags.setdefault(str(own), []).append((name, holder[name]))
            elif is_flag(name, holder[name]):
                flags.setdefault(feature, []).append((name, holder[name]))
    for graded, found in flags.items():
        grade(reading, graded, found, codes)


def grade(reading: Reading, feature: str, flags: Iterable[tuple[str, Any]], codes: Codes) -> None:
    """Judge one feature, or with "" all, by flags given as name and value. Raises `Refusal`.

    A bad feature's value becomes its refusal, which is raised only if a model uses it.
    """
    doubtful = []
    settled = False
    for name, value in flags:
        scheme = codes_of((), name) if codes == "auto" else codes
        good = is_good(value, scheme)
        if good is False:
            return _refuse(reading, feature, f"the source marks this value {value!a:.120}")
        code = code_of(value) if scheme == "auto" else None
        if code is not None and code < 2**16:
            doubtful.append(min(code, DA_GOOD))
        elif value not in (None, ""):
            settled = True
    if doubtful and not settled:
        reading.codes = (reading.codes or {}) | {feature: max(doubtful)}


def settle_codes(reading: Reading, memory: Memory, place: Place) -> None:
    """Judge a 0 or a 1 by the codes that its machine has used before. Raises `Refusal`.

    A machine's good code is 192 once it has sent that, and until then the first that it sent.
    So one that starts out bad is misjudged, unless `quality_codes` is set.
    """
    key = codes_key(reading.machine)
    for feature, code in sorted((reading.codes or {}).items(), key=lambda item: -item[1]):
        good = memory.recall(key, place)
        if good is None or code == DA_GOOD:
            memory.note(key, place, code)
        elif code != good:
            said = f"the source marks this value {code}, and this machine's good ones {good}"
            _refuse(reading, feature, f"{said}; {_CURE}")
    reading.codes = None


def codes_key(machine: str) -> str:
    """Under which the memory holds a machine's good code."""
    return f"quality/{machine}"


def is_flag(name: str, value: Any) -> bool:
    """Whether a field is its record's quality, and not a flow, a state or a share of good parts."""
    if name.lower() == "success":  # of the gateway's attempt to read the value
        return isinstance(value, bool) or value in ("true", "false")
    if name.lower() == "status":
        code = code_of(value)
        return bool(_BAD_STATUS.match(str(value))) or (code is not None and 2**30 <= code < 2**32)
    if isinstance(value, int | float) and not isinstance(value, bool):
        if name.lower() == "q":
            return isinstance(value, int) and value in (0, DA_GOOD)
        if value % 1:
            return False
    return is_quality_name(name)


def _refuse(reading: Reading, feature: str, detail: str) -> None:
    refusal = Refusal("bad_quality", detail, reading.time)
    if not feature:
        raise refusal
    reading.features[feature] = refusal
