"""The `settings` of a model of kind `blend`. Times are in the model's `time_unit`."""

from typing import Annotated, Literal

import msgspec

from ...limits import NonNegative, Positive
from . import Model

Matrix = list[list[float]]


class DutyColumn(msgspec.Struct, frozen=True, omit_defaults=True):
    """A column that describes operation, and the range that the history showed.

    It enters the formulas as u = (g(value) − g(usual)) / (g(high) − g(low)), where g is the
    logarithm if `low` is above zero.
    """

    low: float
    high: float
    usual: float  # features are restated for this duty
    effect: Literal["none", "smooth", "stepped"] = "none"  # on the features
    tolerance: NonNegative = 0.0  # how far a value may lie from the range, or from a regime's
    wear: float = 0.0  # wear runs at exp(Σ wear·u) times its rate at the usual duty

    def __post_init__(self) -> None:
        if not (self.low <= self.usual <= self.high and self.low < self.high):
            raise ValueError("low must be below high, and usual between them")


class DutyEffect(msgspec.Struct, frozen=True, omit_defaults=True):
    """What duty adds to a feature, or to its logarithm.

    `terms` has one weight for each regime but the first, then one for each smooth column's u,
    then one for each product of two of them. `gains` scale what is left, about `centre`, by regime.
    """

    terms: list[float]
    log: bool = False
    gains: list[Positive] = []
    centre: float = 0.0


class Pace(msgspec.Struct, frozen=True):
    """The log of the future rate of wear: intercept + slope·ln(recent rate), give or take."""

    memory: Positive
    intercept: float
    slope: float
    spread: NonNegative


class Stop(msgspec.Struct, frozen=True):
    """A machine stands when this feature, as read, is lower than any duty explains."""

    feature: str
    below: float


class Duty(msgspec.Struct, frozen=True, omit_defaults=True):
    """How operation moves the features and the rate of wear."""

    columns: Annotated[dict[str, DutyColumn], msgspec.Meta(min_length=1)]
    regimes: Matrix = []  # the values of the stepped columns in each; the usual one comes first
    effects: dict[str, DutyEffect] = {}
    stop: Stop | None = None
    pace: Pace | None = None

    def __post_init__(self) -> None:
        effects = [column.effect for column in self.columns.values()]
        stepped, smooth = effects.count("stepped"), effects.count("smooth")
        if bool(stepped) != bool(self.regimes) or any(len(r) != stepped for r in self.regimes):
            raise ValueError("regimes: each needs one value for every stepped column")
        count = max(len(self.regimes) - 1, 0) + smooth * (smooth + 3) // 2
        for name, effect in self.effects.items():
            if len(effect.terms) != count or len(effect.gains) not in (0, len(self.regimes)):
                raise ValueError(f"effects.{name}: needs {count} terms, and a gain a regime")


class Feature(msgspec.Struct, frozen=True, omit_defaults=True):
    """A feature's typical values at the usual duty, or those of its logarithm."""

    new: float
    worn: float
    deviation: Positive
    low: float  # values are held within `low` and `high`
    high: float
    log: bool = False
    importance: NonNegative = 0.0  # how much the forecast leans on it, at most 1


class Layer(msgspec.Struct, frozen=True):
    """outputs = bias + inputs·weights; `weights` has a row for each input."""

    weights: Matrix
    bias: list[float]


class Learned(msgspec.Struct, frozen=True):
    """Small networks that give the mean and the log spread of ln(life left / typical life).

    `ranges` has the least value, the greatest, the centre and the deviation of each input.
    `errors` is the law of (truth − mean)/spread on left-out lives: for a few values of the mean,
    the centres and the deviations of its slices. `spreads` are the usual ones at those values.
    """

    ranges: list[tuple[float, float, float, Positive]]
    networks: Annotated[list[list[Layer]], msgspec.Meta(min_length=1)]
    errors: list[tuple[list[float], list[Positive]]]
    spreads: tuple[Positive, Positive, Positive]


class ByAge(msgspec.Struct, frozen=True):
    """A Weibull life whose scale is known only from so many failures.

    P(life > t) = (1 + (t/scale)^shape / failures)^(−failures).
    """

    shape: Annotated[float, msgspec.Meta(ge=0.1, le=100)]
    scale: Positive
    failures: Annotated[float, msgspec.Meta(ge=1)]


class Shares(msgspec.Struct, frozen=True, omit_defaults=True):
    """The weight of each forecast in the blend."""

    filter: NonNegative = 0.0
    learned: NonNegative = 0.0
    age: NonNegative = 0.0

    def __post_init__(self) -> None:
        if abs(self.filter + self.learned + self.age - 1) > 1e-3:
            raise ValueError("the shares must add up to 1")


class Blend(msgspec.Struct, frozen=True, omit_defaults=True):
    """What surrounds the filter. `far` holds while the filter sees no failure soon, else `near`."""

    typical_life: Positive
    features: Annotated[dict[str, Feature], msgspec.Meta(min_length=1, max_length=250)]
    factors: Matrix = []  # a row for each feature, and a column for each factor
    duty: Duty | None = None
    learned: Learned | None = None
    age: ByAge | None = None
    far: Shares = Shares(filter=1.0)
    near: Shares = Shares(filter=1.0)
    stretch: tuple[Positive, Positive] = (1.0, 1.0)  # of log life below and above its centre

    def __post_init__(self) -> None:
        if len(self.factors) not in (0, len(self.features)) or len({*map(len, self.factors)}) > 1:
            raise ValueError("factors: needs a row for each feature, all of one length")
        for key in ("learned", "age"):
            if getattr(self, key) is None and getattr(self.far, key) + getattr(self.near, key):
                raise ValueError(f"add the missing key `{key}`, or give it no share")


def without_networks(model: Model) -> Model:
    """A twentieth of a learned model, which still follows machines and reads their states."""
    left_out = ("learned", "far", "near")
    settings = {key: value for key, value in model.settings.items() if key not in left_out}
    return msgspec.structs.replace(model, settings=settings, notes=())
