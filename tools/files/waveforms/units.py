"""The unit of a channel's samples, from its header or its file."""

import re

import numpy as np

from ....models.arrays import Floats
from ....models.signals.waveform import GRAVITY
from ..parsing.headers import remark

_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254, "ft": 0.3048}
_G = {
    **{"g": 1.0, "gs": 1.0, "gn": 1.0, "mg": 1e-3, "ug": 1e-6, "gal": 1e-2 / GRAVITY},
    **{f"{length}s2": size / GRAVITY for length, size in _METRES.items()},
}
_METRES_A_SECOND = {f"{length}s": size for length, size in _METRES.items()} | {"ips": 0.0254}
_OTHERS = ("v", "mv", "volt", "volts", "um", "mm", "mil", "mils", "pa", "counts", "lsb", "n")
_SUFFIX = re.compile(r"[ _]((?:[mµuc]?m|in)[_/]?(?:per_|p)?s(?:ec)?(?:\^?[2²]|/s)?|mg|mV|ips)$")


def unit_of(header: str) -> str:
    """The unit in "Accel (m/s^2)" or `accel_mg`, or "" if there is none that is known."""
    suffix = _SUFFIX.search(header)
    unit = remark(header) or (suffix[1] if suffix else "")
    return unit if _spelled(unit) in (*_G, *_METRES_A_SECOND, *_OTHERS) else ""


def g_per_unit(unit: str) -> float | None:
    """The factor that turns an acceleration into g. No unit is taken for g."""
    return _G.get(_spelled(unit)) if unit else 1.0


def in_g(samples: Floats, unit: str, rate: float) -> Floats | None:
    """The acceleration that these samples stand for, unless their unit does not tell."""
    if factor := g_per_unit(unit):
        return samples * factor
    if factor := _METRES_A_SECOND.get(_spelled(unit)):
        slopes = 2j * np.pi * np.fft.rfftfreq(len(samples), 1 / rate)
        return np.fft.irfft(np.fft.rfft(samples) * slopes, len(samples)) * factor / GRAVITY
    return None


def _spelled(unit: str) -> str:
    unit = unit.lower().replace("²", "2").replace("⁻", "").replace("sec", "s")
    unit = re.sub("[µμ]", "u", unit).replace("/s/s", "s2")
    return re.sub(r"per|(?<=m)p(?=s)|[\W_]", "", unit)
