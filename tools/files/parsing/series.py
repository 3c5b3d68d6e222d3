"""Which machine and which feature a header or a tag stands for."""

import re
from collections.abc import Sequence
from functools import lru_cache

from .columns import key, remark, stem

_QUANTITY = (
    "rms|peak|crest|kurtosis|skew(?:ness)?|vib(?:ration)?|velocity|accel(?:eration)?|amplitude|"
    "temp(?:erature)?|pressure|current|voltage|power|torque|flow|speed|rpm|wear|value|signal"
)
_IS_QUANTITY = re.compile(rf"(?:^|[\W_])(?:{_QUANTITY})(?:$|[\W_])|^s(?:ensor)?[ _]?\d+$", re.I)
_PATH = re.compile(r"(.+?)\s*[./:\\|]\s*([^\W\d][^./:\\|]*)")
_PROSE = re.compile(rf"(.*?\d|.+[ _-][A-Z])[ _-]+((?:[a-z][ _])?(?i:{_QUANTITY})(?:[ _].*)?)")


def names_quantity(name: str) -> bool:
    """Whether a name sounds like a thing that is measured, rather than like a machine."""
    return _IS_QUANTITY.search(name) is not None


def split_series(name: str) -> tuple[str, str] | None:
    """The machine and the feature in "pump-7.rms", "Plant/Pump 7/rms" or "Pump 7 RMS"."""
    unit = name[name.rindex(remark(name)) - 1 :] if remark(name) else ""
    bare = name.removesuffix(unit).strip()
    found = _PATH.fullmatch(bare) or _PROSE.fullmatch(bare)
    return (found[1], f"{found[2]} {unit}".strip()) if found else None


@lru_cache(maxsize=4096)
def feature_name(header: str, expected: Sequence[str], headers: Sequence[str] = ()) -> str:
    """The expected name that a header is another spelling of, or else the header."""
    if header in expected:
        return header
    for spelling in (key, stem):
        alike = [name for name in expected if key(name) == spelling(header) and name not in headers]
        rivals = [other for other in headers if spelling(other) == spelling(header)]
        if len(alike) == 1 and len(rivals) < 2:
            return alike[0]
    return header
