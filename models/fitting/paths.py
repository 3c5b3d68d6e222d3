"""A history as one signal for each life, and the choices that every fit shares."""

from collections.abc import Collection, Sequence
from dataclasses import replace as changed
from typing import Any, TypeVar

import numpy as np
from msgspec.structs import replace

from ...schemas.config.model import FORMAT, Fusion, Model
from ...schemas.config.strict import nearest
from ...schemas.errors import InputError
from ...schemas.times import UNIT_SECONDS
from ..arrays import Floats, Ints
from ..history import Unit
from ..signals.combine import fuse, names_of
from ..validation.replay import with_readings

FEWEST_READINGS = 3

T = TypeVar("T")


class Path(Unit):
    """A life with one feature, its signal, and no gaps in that."""

    SIGNAL = "signal"

    @property
    def signal(self) -> Floats:
        """At each reading."""
        return self.features[self.SIGNAL]


def paths_of(units: Sequence[Unit], signal: str | Fusion) -> list[Path]:
    """The lives that have enough readings of the signal to show a trend."""
    paths, names = [], names_of(signal)
    for unit in units:
        values = fuse(signal, [unit.features[name] for name in names])
        others = unit.others_for(names[0])
        own: dict[str, Any] = {"features": {Path.SIGNAL: values}, "others": others, "others_of": {}}
        path = with_readings(Path(**vars(unit) | own), np.isfinite(values))
        if len(path.age_s) >= FEWEST_READINGS and path.age_s[-1] > path.age_s[0]:
            paths.append(path)
    if not paths:
        raise InputError(
            f"no life has {FEWEST_READINGS} readings of {', '.join(names)} at "
            "different times, which is the least that shows a trend; give a longer history"
        )
    return paths


def spread_over(count: int, most: int) -> Ints:
    """At most `most` indices below `count`, evenly spaced."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def evenly(items: Sequence[T], most: int) -> list[T]:
    """At most so many of the items, evenly spaced."""
    return [items[i] for i in spread_over(len(items), most)]


def without(units: Sequence[Unit], names: Collection[str]) -> list[Unit]:
    """The lives without these features, unless that would leave none."""
    if not names or set(units[0].features) <= set(names):
        return list(units)
    return [
        changed(u, features={n: v for n, v in u.features.items() if n not in names}) for u in units
    ]


def sign_towards(signals: Sequence[Floats], threshold: float) -> float:
    """1 if the threshold is above a typical part's early signal, and else −1."""
    read = (values[np.isfinite(values)] for values in signals)
    early = [np.median(values[: len(values) // 3 + 1]) for values in read if len(values)]
    return 1.0 if not early or threshold >= np.median(early) else -1.0


def ends(values: Floats) -> tuple[float, float]:
    """Where a series starts and where it ends, each proof against a spike or a stop."""
    count = min(max(len(values) // 30, 1), 5) | 1
    return float(np.median(values[: 3 * count - 2])), float(np.median(values[-count:]))


def choose_signal(units: Sequence[Unit], signal: str | None, threshold: float | None = None) -> str:
    """The named feature, or else the one whose change over a life is largest and most alike."""
    names = list(units[0].features) if units else []
    if not names:
        raise InputError("the history has no readings with a numeric feature")
    if signal is None:
        failed = [unit for unit in units if unit.failed]
        if threshold and not failed:
            return _short_of(units[:: len(units) // 200 + 1], threshold)
        some = (failed or units)[:: len(failed or units) // 500 + 1]
        return max(names, key=lambda name: trend(some, name, threshold))
    if signal not in names:
        raise InputError(f"the history has no feature {signal!r}; {nearest(signal, names)}")
    return signal


def _short_of(units: Sequence[Unit], threshold: float) -> str:
    """With no failure to go by, the threshold's size is the best hint of its feature."""
    lead, likely = max(units[0].features, key=lambda name: trend(units, name, threshold)), {}
    for name in units[0].features:
        values = np.concatenate([unit.features[name] for unit in units]) / threshold
        if np.isfinite(values).any() and 1 / 30 < np.nanmedian(values) < 1:
            likely[name] = float(np.nanquantile(values, 0.99))
    highest = max(likely, key=lambda name: likely[name], default=lead)
    return lead if 2 * likely.get(lead, 0.0) >= likely.get(highest, 0.0) else highest


def trend(units: Sequence[Unit], name: str, threshold: float | None = None) -> float:
    """A feature's mean change over a life, over its scatter within and between lives.

    Given a threshold, the scatter of the lives' ends is taken about that.
    """
    series = [(u.known(name), u.failed) for u in units]
    series = [(values, failed) for values, failed in series if len(values) >= FEWEST_READINGS]
    whole = [v for v, failed in series if failed] or [v for v, _ in series]
    if not whole:
        return -1.0
    first, last = np.array([ends(values) for values in whole]).T
    jitter = np.mean([np.abs(np.diff(values, 2)).mean() for values in whole])
    change = abs(np.mean(last - first))
    scatter = np.sqrt(np.mean((last - (last.mean() if threshold is None else threshold)) ** 2))
    return float(change / (scatter + jitter + 0.01 * change)) if change else 0.0


def choose_threshold(paths: Sequence[Path], threshold: float | None) -> float:
    """The given threshold, or else the median signal at failure."""
    if threshold is not None:
        return threshold
    last = [ends(path.signal)[1] for path in paths if path.failed]
    if not last:
        raise InputError(
            f"none of the {len(paths)} lives ends in a `failed` event, so nothing shows where a "
            "part fails; give the failures with `events`, or the failing signal with `threshold` "
            "or `iso_group`"
        )
    return float(np.median(last))


def with_dating(model: Model, units: Sequence[Unit]) -> Model:
    """The model, marked `undated` if most of its lives' ages count from a first reading."""
    undated = 2 * sum(unit.dated for unit in units) < len(units)
    return replace(model, format=FORMAT, undated=True) if undated else model


def choose_time_unit(paths: Sequence[Unit]) -> str:
    """The longest unit of which a typical life has at least twenty."""
    typical = np.median([path.end_s for path in paths])
    return next((unit for unit in ("d", "h", "min") if typical >= 20 * UNIT_SECONDS[unit]), "s")
