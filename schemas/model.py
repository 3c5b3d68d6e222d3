"""The model file. Times inside it are in its `time_unit`; whatever it leaves out is off."""

import json
import math
from pathlib import Path
from typing import Annotated, Literal

import msgspec

from .errors import InputError
from .strict import convert, nearest, read_settings_text
from .times import UNIT_SECONDS

FORMAT = 1

NonNegative = Annotated[float, msgspec.Meta(ge=0)]
Positive = Annotated[float, msgspec.Meta(gt=0)]
Name = Annotated[str, msgspec.Meta(min_length=1)]
LifeLaw = Literal["first-passage", "level-crossing"]


class Scale(msgspec.Struct, frozen=True):
    """With x = signal + offset, the level is ln x for power 0, and x^power / power otherwise."""

    power: float = 1.0
    offset: float = 0.0

    def level(self, signal: float) -> float:
        """The level of one signal; NaN where the scale is undefined."""
        x = signal + self.offset
        if self.power == 1:
            return x
        try:
            return math.log(x) if self.power == 0 else math.pow(max(x, 0), self.power) / self.power
        except (ValueError, OverflowError):
            return math.nan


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


class Neural(msgspec.Struct, frozen=True):
    """The settings of the predictor for a part with no history (Chen, Xu and Xiao)."""

    window: Annotated[int, msgspec.Meta(ge=2, le=10_000)] = 150
    growth: Annotated[float, msgspec.Meta(gt=0, lt=1)] = 0.05
    hidden_units: Annotated[int, msgspec.Meta(ge=1, le=1000)] = 6
    seed: Annotated[int, msgspec.Meta(ge=0, lt=2**32)] = 0


class Model(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """How one kind of part wears."""

    format: Literal[1]
    kind: Literal["wear", "weibull", "no-updating", "neural"] = "wear"
    signal: Name | Fusion
    threshold: float | None = None
    time_unit: str
    scale: Scale = Scale()
    prior: Prior | None = None
    diffusion: NonNegative = 0.0
    noise: NonNegative = 0.0
    life: LifeLaw = "first-passage"
    carry_drift: bool = False
    weibull: Weibull | None = None
    neural: Neural | None = None
    notes: tuple[str, ...] = ()  # for people: what `fit` saw and chose

    def __post_init__(self) -> None:
        if self.time_unit not in UNIT_SECONDS:
            cure = nearest(self.time_unit, ("s", "min", "h", "d", "week", "year"))
            raise ValueError(f"time_unit: unknown unit {self.time_unit!r}; {cure}")
        for key in _NEEDS[self.kind]:
            if getattr(self, key) is None:
                raise ValueError(f"add the missing key `{key}`")
        for key in ("weibull", "neural"):
            if getattr(self, key) is not None and self.kind != key:
                raise ValueError(f'{key}: has no effect here; remove it or add "kind": "{key}"')
        if self.threshold is not None:
            self._check_threshold(self.threshold)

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
    def unit_s(self) -> float:
        """Seconds in the model's unit of time."""
        return UNIT_SECONDS[self.time_unit]


_NEEDS = {
    "wear": ("threshold", "prior"),
    "no-updating": ("threshold", "prior"),
    "weibull": ("weibull",),
    "neural": ("threshold",),
}


def load_model(path: Path) -> Model:
    """Read and check a model file."""
    try:
        data = json.loads(read_settings_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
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
