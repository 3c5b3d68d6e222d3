"""A part's demand against its stock, and how well its forecasts have held."""

from ....schemas.records.outputs import Demand, ForecastScore, Stock
from ....schemas.times import SECOND, say_duration
from ...projection.stock.index import Level, Shelf
from ..words import count, number, percent
from .view import Badge, View

_DRIFTS = {
    "none": Badge("no drift found"),
    "too_low": Badge("too low", "replace"),
    "too_high": Badge("too high", "degrading"),
}

_SOURCES = {"monitored": "by condition", "listed": "by age", "other": "other use"}


def by_risk(found: list[Shelf]) -> list[Shelf]:
    """Those most likely to run out first."""
    return sorted(found, key=lambda shelf: -(shortage(shelf) or 0.0))


def next_review(view: View, part: str | None = None) -> int | None:
    """When the next period begins: of one part, or the soonest of all."""
    reviewed = view.state.stock.reviewed()
    parts = view.parts.values() if part is None else filter(None, [view.parts.get(part)])
    periods = {round(own.review_every_s * SECOND) for own in parts}
    if reviewed is None:
        return None
    return min(((max(reviewed, view.now) // n + 1) * n for n in periods), default=None)


def advised(level: Level, view: View) -> str:
    """The spares to order."""
    if isinstance(level, Stock) and level.declined_until and not level.advice:
        return f"declined until {view.date(level.declined_until)}"
    return f"{level.advice.quantity:,}" if level.advice else "0"


def on_order(level: Level) -> str:
    """With those that are overdue."""
    return f"{level.on_order:,}" + (f" ({level.overdue:,} overdue)" if level.overdue else "")


def is_unknown(demand: Demand | None) -> bool:
    """Whether there is nothing to forecast from, so that its 0 is no fact."""
    return demand is not None and "no_history" in demand.warnings


def expected(demand: Demand) -> str:
    """The demand within the horizon."""
    if is_unknown(demand):
        return "not known yet"
    mean = "under 0.01" if 0 < demand.mean < 0.005 else number(round(demand.mean, 2))
    return f"{mean} in {say_duration(demand.horizon_s)}"


def sources(demand: Demand) -> str | None:
    """Where the demand comes from, unless condition data explains it all."""
    means = {name: round(mean, 2) for name, mean in demand.sources.items() if round(mean, 2)}
    if means.keys() <= {"monitored"}:
        return None
    return ", ".join(f"{number(mean)} {_SOURCES.get(name, name)}" for name, mean in means.items())


def shortage(shelf: Shelf) -> float | None:
    """The chance that a need finds the shelf empty. Earlier releases gave a rougher one."""
    if shelf.level is None or is_unknown(shelf.demand):
        return None
    chance = shelf.level.shortage_probability
    return shelf.level.stockout_probability if chance is None else chance


def precedes_order(shelf: Shelf) -> bool:
    """Whether its figures are a review's, from before what that ordered."""
    return isinstance(shelf.level, Demand)


def drift(demand: Demand | None) -> list[Badge]:
    """Whether its forecasts have been off, once they can be scored."""
    return [_DRIFTS[demand.score.drift]] if demand and demand.score else []


def scored(score: ForecastScore | None) -> str:
    """How its forecasts have held."""
    if score is None:
        return "cannot be scored: the first one's horizon has not passed."
    way = "sooner" if score.pace > 1 else "later"
    corrected = f" Forecasts now take needs to come {way} than the models say."
    return (
        f"Over {count(score.reviews, 'review')}, {number(round(score.expected, 2))} spares were "
        f"expected on average and {number(round(score.needed, 2))} needed. The base stock covered "
        f"what followed in {percent(score.service_achieved)} of them, against "
        f"{percent(score.service_asked)} asked; the 95 % level did in {percent(score.coverage)}."
    ) + (corrected if score.pace != 1 else "")
