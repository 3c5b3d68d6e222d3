"""A history made ready for the default model: failures placed, and lives outlined."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....schemas.config.model import Fusion
from ....schemas.errors import InputError
from ....schemas.times import UNIT_SECONDS
from ...arrays import Flags, Floats
from ...history import Unit
from ..crossings import to_threshold
from ..paths import Path, choose_threshold, choose_time_unit, ends, paths_of, sign_towards
from ..two_stage import check_direction
from .late import watched_late
from .outlines import Outlines


@dataclass(frozen=True)
class TrainingSet:
    """The lives of one signal."""

    signal: str | Fusion
    paths: list[Path]
    time_unit: str
    threshold: float
    given: bool  # the threshold is the user's, and has no spread
    start: float  # a new part's typical signal
    interval: float  # between readings, in the time unit
    at_failure: Floats  # the signal, in the lives that show it
    outlines: Outlines
    wearing: Floats  # how surely each outlined life ended in wear: 1 if it failed
    late: bool  # see `watched_late`
    l10: float | None  # the catalogue's, in the time unit

    @property
    def failed(self) -> Flags:
        """Which lives ended in failure."""
        return np.array([path.failed for path in self.paths])

    @property
    def unit_s(self) -> float:
        """Seconds in the time unit."""
        return UNIT_SECONDS[self.time_unit]

    @property
    def worn_share(self) -> float:
        """Of all lives, those that ended in wear: near 1 in a laboratory, and near 0 in a plant."""
        return float(np.average(self.wearing, weights=self.outlines.shares))

    @property
    def as_new(self) -> bool:
        """Whether undated lives began with new parts. They did if most went on to wear out."""
        return self.worn_share > 0.5

    @property
    def typical_life(self) -> float:
        """How long a life on record lasted, in the time unit."""
        ended = np.array([path.end_s for path in self.paths])
        typical = max(np.median(ended), np.median(ended[self.failed]) if self.failed.any() else 0)
        return float(typical / self.unit_s)


def training_set_of(
    units: Sequence[Unit],
    signal: str | Fusion,
    threshold: float | None,
    l10_s: float | None = None,
    given: bool = True,
) -> TrainingSet:
    """Prepare the lives of one signal, or explain why they cannot be learnt from."""
    paths, given = paths_of(units, signal), given and threshold is not None
    name = signal if isinstance(signal, str) else "the fused signal"
    late = watched_late(paths)
    if given and threshold is not None:
        paths = paths_of(to_threshold(paths, [p.signal for p in paths], threshold), Path.SIGNAL)
    at_failure = _at_failure(paths)
    if threshold is None:
        choose_threshold(paths, None)
        at_failure = _standing_out(at_failure, paths, name)
        threshold = float(np.median(at_failure))
    sign = sign_towards([path.signal for path in paths], threshold)
    # A part that runs in is new at the level where it settles.
    firsts, middles, lasts = np.array([_levels(path.signal) for path in paths]).T
    start = sign * float(np.median(np.minimum(sign * firsts, sign * middles)))
    if start == threshold and given:
        raise InputError(
            f"{name} starts at about {start:.4g} and is at the threshold {threshold:g} at once; "
            "give a `threshold` that only a worn part reaches"
        )
    moved = float(np.median(lasts - middles))
    if start == threshold or sign * moved < -0.25 * abs(threshold - middles.mean()):
        check_direction(name, threshold, threshold - start, moved * (start != threshold))
    time_unit = choose_time_unit(paths)
    outlines = Outlines.of(paths, UNIT_SECONDS[time_unit])
    gaps_s = np.concatenate([np.diff(path.age_s) for path in paths])
    return TrainingSet(
        signal=signal,
        paths=paths,
        time_unit=time_unit,
        threshold=threshold,
        given=given,
        start=start,
        interval=float(np.median(gaps_s[gaps_s > 0])) / UNIT_SECONDS[time_unit],
        at_failure=at_failure,
        outlines=outlines,
        wearing=outlines.wearing(threshold - start),
        late=late,
        l10=l10_s and l10_s / UNIT_SECONDS[time_unit],
    )


def _levels(signal: Floats) -> tuple[float, float, float]:
    first, last = ends(signal)
    return first, float(np.median(signal)), last


def _at_failure(paths: Sequence[Path]) -> Floats:
    """Where some parts were read far nearer to their failure than others, only they show it."""
    failed = [path for path in paths if path.failed]
    unread_s = [max(path.end_s - path.age_s[-1], 0.01 * path.end_s) for path in failed]
    near_s = 2 * np.quantile(unread_s, 0.3) if failed else 0.0
    return np.array([_final(p) for p in failed if p.end_s - p.age_s[-1] <= near_s])


def _standing_out(at_failure: Floats, paths: Sequence[Path], name: str) -> Floats:
    """A part that failed at a level which sound parts keep to did so without warning."""
    sound = np.array([np.median(path.signal) for path in paths if not path.failed])
    if 2 * len(sound) <= len(paths):
        return at_failure
    low, middle, high = np.quantile(sound, [0.02, 0.5, 0.98])
    apart = at_failure > high if at_failure.mean() > middle else at_failure < low
    if not apart.any():
        raise InputError(
            f"{name} was no different in the parts that failed, so nothing shows where a part "
            "fails; give `threshold` or `iso_group`, or another `signal`"
        )
    return np.asarray(at_failure[apart])


def _final(path: Path) -> float:
    """The signal at the end of a life, from a line through its last readings."""
    count = int(np.clip(len(path.signal) // 20, 2, 7))
    ages, values = path.age_s[-count:], path.signal[-count:]
    first, second = np.triu_indices(count, 1)
    apart = ages[second] > ages[first]
    slopes = (values[second] - values[first])[apart] / (ages[second] - ages[first])[apart]
    end_s = min(path.end_s, ages[-1] + (ages[-1] - ages[0]) / (count - 1))
    slope = np.median(slopes) if apart.any() else 0.0
    return float(np.median(values + slope * (end_s - ages)))
