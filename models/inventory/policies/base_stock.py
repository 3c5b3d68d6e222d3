"""`base-stock`: order up to the level that covers demand over lead time plus review."""

from ....schemas.config.part import Part
from ....schemas.times import say_duration
from ... import economics
from ..demand import Forecast
from ..ledger import Ledger
from ..pool import Pool
from .decision import Decision, Users, say_chance, say_count


class BaseStock:
    """The myopic level of Li and Ryan (2008), or the level for a given service."""

    def __init__(self, part: Part, users: Users) -> None:
        self._service = economics.service_level(part)

    def decide(self, pool: Pool, forecast: Forecast, ledger: Ledger) -> Decision:
        level = forecast.level(self._service)
        return Decision(level, "base-stock", say_cover(pool, forecast, level))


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
        f"Within {say_duration(forecast.horizon_s)} {expected}. A stock of {level:,} is "
        f"{say_chance(1 - forecast.beyond(level))} sure to be enough"
    )
