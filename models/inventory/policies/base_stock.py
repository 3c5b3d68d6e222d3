"""`base-stock`: order up to the level that covers demand over lead time plus review."""

from ....schemas.config.part import Part
from ....schemas.times import say_duration
from ... import economics
from ..demand.forecast import Forecast
from ..demand.pool import Pool
from ..supply.lot_size import lot_extra
from .decision import Decision, Review, Users, say_chance, say_count

_SOURCES = {
    "monitored": "monitored components",
    "listed": "listed components with no readings",
    "other": "other use (going by past issues and counts)",
}


class BaseStock:
    """The myopic level of Li and Ryan (2008), or the level for a given service.

    It is the least y with P(D ≤ y) ≥ (p − c + α·c)/(h + p). D is the demand within lead time plus
    review, h and p are the costs of a spare too many and too few for one review, c is `unit`, and
    α is `discount`. The part's `service_level` replaces the right side; with no costs it is 95 %.

    >>> from scipy.stats import poisson
    >>> from sparecast.schemas.config.part import StockCosts
    >>> part = Part(name="seal", costs=StockCosts(holding_per_day=2, shortage_per_day=38))
    >>> economics.service_level(part), int(poisson(3).ppf(economics.service_level(part)))
    (0.95, 6)
    """

    def __init__(self, part: Part, users: Users) -> None:
        self._service = economics.service_level(part)
        self._part = part

    def decide(self, review: Review) -> Decision:
        level = review.forecast.level(self._service)
        why = say_cover(review.pool, review.forecast, level) if level > review.position else ""
        extra = lot_extra(self._part, review.forecast.steady_per_s, review.gap_s)
        return Decision(level, "base-stock", why, extra=extra)


def say_cover(pool: Pool, forecast: Forecast, level: int) -> str:
    """What the forecast expects, and how surely this stock meets it."""
    mean = forecast.mean
    expected = (
        f"the chance of needing a spare is {say_chance(forecast.beyond(0))}"
        if mean < 0.95
        else f"expected demand is {round(mean, 1 if mean < 100 else 0):,.10g}"
    )
    known = int(((forecast.due_s <= forecast.horizon_s) & (forecast.risk == 1)).sum())
    if known:
        expected += f", with {say_count(known, pool.noun)} down or due for replacement"
    return (
        f"Within {say_duration(forecast.horizon_s)} {expected}. {say_sources(forecast)}A stock of "
        f"{level:,} is {say_chance(1 - forecast.beyond(level))} sure to be enough"
    )


def say_sources(forecast: Forecast) -> str:
    """A sentence with the share of each source; none if all demand is monitored."""
    total = sum(forecast.sources.values()) or 1.0
    shares = {name: mean / total for name, mean in forecast.sources.items() if mean / total > 0.005}
    if set(shares) <= {"monitored"}:
        return ""
    if len(shares) == 1:
        return f"All of that is for {_SOURCES[next(iter(shares))]}. "
    *first, last = (f"{share:.0%} for {_SOURCES[name]}" for name, share in shares.items())
    return f"That is {', '.join(first)} and {last}. "
