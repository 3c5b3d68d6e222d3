"""Which machine and which feature a header or a tag stands for."""

import re
from collections.abc import Sequence

from .headers import key, remark, stem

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


def feature_names(headers: Sequence[str], expected: Sequence[str]) -> dict[str, str]:
    """For each header, the expected name that it is another spelling of, or else itself."""
    names = {header: header for header in headers}
    for name in expected:
        for spelling in () if name in names else (key, stem):
            alike = [h for h in headers if spelling(h) == key(name) and h not in expected]
            if len(alike) == 1 and names[alike[0]] == alike[0]:
                names[alike[0]] = name
                break
    return names


def feature_name(header: str, expected: Sequence[str]) -> str:
    """The same for one header or tag."""
    return feature_names([header], expected)[header]
