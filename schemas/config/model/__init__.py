"""The model file. Whatever it leaves out is off.

`threshold`, `idle_below` and `zones` are in the signal's own units. Other levels and variances are
on the `scale`, and all times and rates are in `time_unit`.
"""

import math
from pathlib import Path
from typing import Annotated, Any, Final, Literal

import msgspec

from ...errors import InputError
from ...limits import NonNegative, Positive
from ...times import UNIT_SECONDS
from ..strict import convert, nearest, read_json
from .scale import Scale

FORMAT: Final = 3

Name = Annotated[str, msgspec.Meta(min_length=1)]
LifeLaw = Literal["first-passage", "level-crossing"]


class Fusion(msgspec.Struct, frozen=True, omit_defaults=True):
    """One signal from several features: intercept + Σ weight·feature.

    With `geometric` it is exp(intercept + Σ weight·ln feature).
    """

    weights: Annotated[dict[str, float], msgspec.Meta(min_length=1)]
    intercept: float = 0.0
    geometric: bool = False


class Prior(msgspec.Struct, frozen=True):
    """The bivariate normal law of a new part's starting level and drift."""

    start_mean: float
    start_var: NonNegative
    drift_mean: float
    drift_var: NonNegative
    correlation: Annotated[float, msgspec.Meta(ge=-1, le=1)] = 0.0


class Weibull(msgspec.Struct, frozen=True):
    """P(time ≤ t) = 1 − exp(−(t / scale)^shape)."""

    shape: Positive
    scale: Positive


class Onset(msgspec.Struct, frozen=True):
    """A healthy stage without drift, which ends at a Weibull age."""

    shape: Annotated[float, msgspec.Meta(ge=0.2, le=50)]
    scale: Positive
    wander: NonNegative = 0.0  # the diffusion of a healthy level
    settling: NonNegative = 0.0  # the rate at which wear comes to rest again


class Harmless(msgspec.Struct, frozen=True):
    """The share of rises that end without a failure, and their median height.

    With `ratio` that is the logarithm of the signal's ratio, and otherwise its difference.
    """

    share: Annotated[float, msgspec.Meta(ge=0, le=0.99)]
    height: Positive
    ratio: bool = False
    spikes: Annotated[float, msgspec.Meta(ge=0, lt=1)] = 0.0  # the share of readings that are one


class Spikes(msgspec.Struct, frozen=True):
    """A reading `deviations` from the forecast is ignored, unless `readings` in a row are."""

    deviations: Annotated[float, msgspec.Meta(ge=2)] = 4.0
    readings: Annotated[int, msgspec.Meta(ge=2, le=10_000)] = 3


class Term(msgspec.Struct, frozen=True, omit_defaults=True):
    """What one unit of a summary, held within `low` and `high`, adds to the law of life."""

    low: float = -1e9
    high: float = 1e9
    wear_odds: float = 0.0  # to the log odds that the part is wearing
    wear_shift: float = 0.0  # to the log life of a wearing part
    wear_stretch: float = 0.0  # to the log of its spread
    healthy_shift: float = 0.0
    healthy_stretch: float = 0.0


# Levels are shares of the way from start to threshold, and times are shares of `typical_life`.
Summary = Literal[
    "constant",
    "progress",  # the level
    "progress_squared",
    "baseline",  # the part's mean level in its first tenth of a typical life
    "recent_rise",  # the level above its slow average
    "log_rise",  # the level above its baseline
    "log_distance",  # the way left
    "log_drift",  # over the prior's
    "log_spread",  # the filter's own doubt
    "log_age",
    "log_age_squared",
    "log_age_by_progress",
    "log_time_wearing",  # since onset
    "log_odds",  # of wear, by the filter
]


class Calibration(msgspec.Struct, frozen=True):
    """Corrections to the filter's own law of life, learnt from lives that ended.

    They hold only for the threshold, the scale and the prior that they were learnt with.
    """

    typical_life: Positive
    terms: dict[Summary, Term]


class Neural(msgspec.Struct, frozen=True):
    """The settings of the predictor for a part with no history (Chen, Xu and Xiao)."""

    window: Annotated[int, msgspec.Meta(ge=2, le=10_000)] = 150
    growth: Annotated[float, msgspec.Meta(gt=0, lt=1)] = 0.05
    hidden_units: Annotated[int, msgspec.Meta(ge=1, le=1000)] = 6
    seed: Annotated[int, msgspec.Meta(ge=0, lt=2**32)] = 0


class Given(msgspec.Struct, frozen=True, omit_defaults=True):
    """The options that the user gave to `fit`. A refit keeps to them."""

    signal: Name | None = None
    threshold: float | None = None
    duty: tuple[Name, ...] | None = None
    iso_group: int | None = None
    support: str | None = None
    l10: str | None = None


class Model(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, dict=True, weakref=True):
    """How one kind of part wears."""

    format: Literal[1, 2, 3]
    kind: Name = "wear"  # one of `models.degradation.registry`
    signal: Name | Fusion
    inputs: tuple[Name, ...] = ()  # features that the model reads beside those of its signal
    threshold: float | None = None
    zones: tuple[Positive, Positive, Positive] | None = None  # the signal at A/B, B/C and C/D
    falls: bool = False  # the signal falls to its threshold; a prior says so by itself
    undated: bool = False  # learnt from lives whose ages were counted from their first readings
    time_unit: str
    scale: Scale = Scale()
    prior: Prior | None = None
    diffusion: NonNegative = 0.0  # the variance of the level, for each unit of time
    noise: NonNegative = 0.0  # the variance of one reading
    life: LifeLaw = "first-passage"
    carry_drift: bool = False  # a new part keeps the drift learnt for its machine
    onset: Onset | None = None
    harmless: Harmless | None = None
    noise_memory: NonNegative = 0.0  # readings closer than this share their noise
    drift_diffusion: NonNegative = 0.0  # the variance of the drift, for each unit of time
    threshold_var: NonNegative = 0.0  # of the level at which a part fails
    spikes: Spikes | None = None
    idle_below: float | None = None  # a lower signal is a stop
    # So many readings as of a new part, after as many past half way, are a replacement.
    renewal_readings: Annotated[int, msgspec.Meta(ge=2, le=10_000)] | None = None
    calibration: Calibration | None = None
    false_calls: NonNegative = 0.0  # their rate for each part, as `fit` counted them
    weibull: Weibull | None = None
    neural: Neural | None = None
    settings: dict[str, Any] = {}  # of a kind that has no key above; its tracker checks them
    points: tuple[Name, ...] = ()  # it was fitted across these, so `predict` watches every point
    history_until: str | None = None  # the end of what it was fitted on, in RFC 3339
    given: Given | None = None
    notes: tuple[str, ...] = ()  # for people: what `fit` saw and chose

    def __post_init__(self) -> None:
        if self.time_unit not in UNIT_SECONDS:
            cure = nearest(self.time_unit, ("s", "min", "h", "d", "week", "year"))
            raise ValueError(f"time_unit: unknown unit {self.time_unit!r}; {cure}")
        for version, keys in _SINCE_FORMAT.items():
            if self.format < version and (new := [key for key in keys if getattr(self, key)]):
                cure = f'write "format": {version}'
                raise ValueError(f"{new[0]}: is not part of format {self.format}; {cure}")
        if self.settings and self.kind in _NEEDS:
            raise ValueError(f"settings: has no effect in a {self.kind} model; remove it")
        if len(set(self.features)) < len(self.features):
            raise ValueError("inputs: names a feature twice, or one that is in the signal already")
        if self.zones and not self.zones[0] < self.zones[1] < self.zones[2]:
            raise ValueError("zones: the three boundaries must rise")
        for key in _NEEDS.get(self.kind, ()):
            if getattr(self, key) is None:
                raise ValueError(f"add the missing key `{key}`")
        for key in ("weibull", "neural"):
            if getattr(self, key) is not None and self.kind != key:
                raise ValueError(f'{key}: has no effect here; remove it or add "kind": "{key}"')
        if self.threshold is not None:
            self._check_threshold(self.threshold)
        if self.adaptive:
            self._check_adaptive()

    def _check_adaptive(self) -> None:
        by_other_means = self.kind in _NEEDS and self.kind != "wear"
        if by_other_means or self.prior is None or self.threshold is None:
            raise ValueError(f"{self.adaptive[0]}: has no effect in a {self.kind} model; remove it")
        if self.life != "first-passage" or self.carry_drift:
            key = "carry_drift" if self.carry_drift else "life"
            raise ValueError(
                f"{key}: belongs to the papers' models; remove it or `{self.adaptive[0]}`"
            )
        if self.harmless and not self.onset:
            raise ValueError("harmless: has no effect without a healthy stage; add `onset`")
        if self.onset and self.prior.correlation:
            raise ValueError("prior.correlation: must be 0 in a model with an onset")
        if (self.scale.level(self.threshold) - self.prior.start_mean) * self.prior.drift_mean <= 0:
            raise ValueError("prior.drift_mean: must lead from the start towards the threshold")
        start = self.scale.signal(self.prior.start_mean)
        if math.isnan(start):
            raise ValueError("prior.start_mean: no signal has this level on the scale")
        if self.idle_below is not None and self.idle_below >= min(self.threshold, start):
            raise ValueError("idle_below: must be below a new part's signal and the threshold")

    def _check_threshold(self, threshold: float) -> None:
        level = self.scale.level(threshold)
        outside = self.scale.power != 1 and threshold + self.scale.offset <= 0
        if outside or not math.isfinite(level):
            raise ValueError(
                f"threshold: {threshold:g} is not on the scale of power {self.scale.power:g}; "
                "threshold + scale.offset must be above 0"
            )
        if self.prior is None:
            return
        gap = level - self.prior.start_mean
        if gap == 0 or (gap < 0 < self.prior.drift_mean):
            raise ValueError(
                f"threshold: its level on the scale, {level:.4g}, is not above prior.start_mean, "
                f"{self.prior.start_mean:.4g}, so a new part has already failed; give the "
                "threshold in the signal's units and the prior on the scale"
            )

    @property
    def adaptive(self) -> tuple[str, ...]:
        """The keys in use that go beyond the papers' models."""
        return tuple(
            key
            for key in _BEYOND_THE_PAPERS
            if getattr(self, key) or (key == "idle_below" and self.idle_below is not None)
        )

    @property
    def direction(self) -> float:
        """1 for a signal that rises to its threshold, and −1 for one that falls."""
        if self.threshold is not None and self.prior:
            return math.copysign(1.0, self.scale.level(self.threshold) - self.prior.start_mean)
        if self.threshold is not None and self.kind == "neural":
            return math.copysign(1.0, self.threshold + self.scale.offset)
        return -1.0 if self.falls else 1.0

    @property
    def features(self) -> tuple[str, ...]:
        """The features that it needs, in the order in which its tracker takes them."""
        return self.signal_features + self.inputs

    @property
    def signal_features(self) -> tuple[str, ...]:
        """The features that make up the signal."""
        return (self.signal,) if isinstance(self.signal, str) else tuple(self.signal.weights)

    @property
    def unit_s(self) -> float:
        """Seconds in the model's unit of time."""
        return UNIT_SECONDS[self.time_unit]


_BEYOND_THE_PAPERS = (
    "onset",
    "harmless",
    "noise_memory",
    "drift_diffusion",
    "threshold_var",
    "spikes",
    "idle_below",
    "renewal_readings",
    "calibration",
)
_SINCE_FORMAT = {
    3: ("harmless", "noise_memory", "false_calls"),
    2: ("history_until", "given", "points", "inputs", "zones", "falls", "undated", "settings"),
}
_NEEDS = {  # by the kinds whose settings are keys of the file itself
    "wear": ("threshold", "prior"),
    "no-updating": ("threshold", "prior"),
    "weibull": ("weibull",),
    "neural": ("threshold",),
}


def load_model(path: Path) -> Model:
    """Read and check a model file."""
    data = read_json(path)
    version = data.get("format") if isinstance(data, dict) else None
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"{path}: format {version} is newer than this Sparecast reads ({FORMAT}); "
            "upgrade Sparecast, or fit the model again with this version"
        )
    return convert(data, Model, str(path))


def save_model(model: Model, path: Path) -> None:
    """Write a model file whole, so that a worker never reads half of one."""
    text = msgspec.json.format(msgspec.json.encode(model), indent=2) + b"\n"
    if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        path.write_bytes(text)
        return
    draft = path.with_name(f".{path.name}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(text)
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
