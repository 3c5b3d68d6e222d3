"""Keeps a part's forecasts until their horizons have passed, and scores them against the demand.

The score also corrects later forecasts. A model that was fitted to a few dozen lives can be a
little early or late for a whole fleet, and that error does not average out over a pool.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import Literal

import msgspec

from ....schemas.records.outputs import ForecastScore
from ....schemas.times import SECOND
from ...interfaces import IDLE, REPLACE
from .forecast import Forecast
from .pool import Pool
from .shrinkage import beyond_chance

CHECKED_LEVEL = 0.95
MOST_OPEN = 64  # forecasts within one horizon; of more frequent reviews, a sample is scored
# The score looks back over so many replacements or so many horizons, whichever takes longer.
REMEMBERED_REPLACEMENTS, REMEMBERED_HORIZONS = 200, 6
FEWEST_REPLACEMENTS = 5  # from which anything is concluded
PACES = (0.6, 1.6)  # an error beyond these calls for a new model, and not for a correction
MOST_WRONG = 0.1  # of the needs in a score that is kept after a reversal
DRIFT_BIAS, DRIFT_DEVIATIONS = 0.2, 3.0  # an error must pass both to count as drift


class OpenForecast(msgspec.Struct, array_like=True):
    """A forecast whose horizon has yet to pass."""

    time: int
    ends: int
    weight: float  # the share of its horizon that it has to itself
    mean: float
    variance: float
    pace: float
    level: int  # for CHECKED_LEVEL
    base_stock: int
    service: float
    taken: int = 0
    unread: float = 0.0  # of `mean`, from listed components and other use
    used: int = 0  # the record of other use, in all, when it was made


class Totals(msgspec.Struct):
    """Weighted sums over the scored forecasts. The weights make them count each spare once."""

    weight: float = 0.0
    expected: float = 0.0
    uncorrected: float = 0.0
    needed: float = 0.0
    variance: float = 0.0  # of `needed`, by the forecasts themselves
    covered: float = 0.0
    asked: float = 0.0
    served: float = 0.0
    reviews: float = 0.0
    issued: float = 0.0  # of `needed`, other use; `pace` is about the rest


class Scorecard(msgspec.Struct):
    """One part's. It is stored with the ledger."""

    open: list[OpenForecast] = []
    totals: Totals = msgspec.field(default_factory=Totals)
    quantity: float = 1.0  # spares in a replacement, on average
    noted: int | None = None  # the time of the last forecast
    used: int = 0  # the record of other use, in all, at the last review

    def take(self, takes: Sequence[tuple[int, int]]) -> None:
        """Count spares that were used since the last review, each as (time, quantity).

        A negative quantity takes back a use that was entered by mistake.
        """
        mistakes = [take for take in takes if take[1] < 0]
        takes = sorted(take for take in takes if take[1] > 0)
        times, sums = [t for t, _ in takes], [0, *accumulate(quantity for _, quantity in takes)]
        for forecast in self.open if takes else ():
            forecast.taken += sums[bisect_right(times, forecast.ends)]
        for time, quantity in mistakes:
            self._take_back(time, -quantity)

    def forget(self, since: int, now: int) -> None:
        """A machine was wrongly taken to be down all this while, and so to need a spare."""
        horizon = max((f.ends - f.time for f in self.open), default=0)
        self.open = [forecast for forecast in self.open if forecast.time < since]
        # It was counted as a need once in each horizon.
        if horizon and (now - since) / horizon * self.quantity > MOST_WRONG * self.totals.needed:
            self.totals = Totals()

    def settle(self, pool: Pool, on_hand: int, gap_s: float) -> None:
        """Score the forecasts that have run out, at a review that was expected after `gap_s`."""
        spares = sum(group.component.quantity * len(group.machines) for group in pool.groups)
        self.quantity = spares / len(pool) if len(pool) else 1.0
        self.used = pool.other.used
        if self.open and len(pool) and self._stood(pool, gap_s):
            self.open = []  # what followed then says nothing about them
        if ended := [forecast for forecast in self.open if forecast.ends <= pool.time]:
            # A swap that is put off for want of a spare is a need, though none was taken.
            put_off = (pool.column("action") == REPLACE) & (pool.column("replace_in_s") < 0)
            waiting = int(pool.quantity[pool.column("empty") | put_off & (on_hand == 0)].sum())
            for forecast in ended:
                within = (forecast.ends - forecast.time) / max(pool.time - forecast.time, 1)
                issued = max(self.used - forecast.used, 0) * within
                self._add(forecast, forecast.taken + waiting + issued, issued)
            self.open = [forecast for forecast in self.open if forecast.ends > pool.time]

    def note(
        self, time: int, forecast: Forecast, pace: float, base_stock: int, service: float
    ) -> None:
        """Keep a forecast that was made at this pace, to score it later."""
        horizon = round(forecast.horizon_s * SECOND)
        most = MOST_OPEN if len(forecast.risk) else 1  # other use is no news from day to day
        gap = horizon // most if self.noted is None else time - self.noted
        if 0 <= gap < horizon // most or not forecast.known:
            return
        self.noted, self.open = time, [kept for kept in self.open if kept.time < time]
        weight = min(max(gap / horizon, 1 / MOST_OPEN), 1.0)
        numbers = (forecast.mean, forecast.variance, pace, forecast.level(CHECKED_LEVEL))
        kept = OpenForecast(time, time + horizon, weight, *numbers, base_stock, service)
        sources = forecast.sources
        kept.unread, kept.used = sources["listed"] + sources["other"], self.used
        self.open.append(kept)

    @property
    def pace(self) -> float:
        """How much faster than the models say the needs have come; 1 while chance explains it.

        A spare too few costs more than one too many, so a slower pace takes twice the evidence.
        """
        totals = self.totals
        fitted = totals.needed - totals.issued
        error = fitted - totals.uncorrected
        # Under half of the forecast looks like `installed` events that are not being sent.
        if fitted < max(FEWEST_REPLACEMENTS * self.quantity, totals.uncorrected / 2):
            return 1.0
        chance = totals.variance * (1 if error > 0 else 2**2)
        pace = 1 + beyond_chance(error, chance) / max(totals.uncorrected, 1e-9)
        return round(min(max(pace, PACES[0]), PACES[1]), 3)

    def score(self) -> ForecastScore | None:
        """None until a forecast has been scored."""
        totals = self.totals
        if not totals.weight:
            return None
        return ForecastScore(
            reviews=max(round(totals.reviews), 1),
            expected=round(totals.expected / totals.weight, 4),
            needed=round(totals.needed / totals.weight, 4),
            bias=round(totals.expected / totals.needed - 1, 4) if totals.needed > 1e-6 else None,
            coverage=round(totals.covered / totals.weight, 4),
            service_asked=round(totals.asked / totals.weight, 4),
            service_achieved=round(totals.served / totals.weight, 4),
            drift=self._drift(),
            pace=self.pace,
        )

    def _take_back(self, time: int, quantity: int) -> None:
        """The weights count a spare once: what the open forecasts lack of it has been scored."""
        holders = [f for f in self.open if f.time <= time <= f.ends and f.taken >= quantity]
        for forecast in holders:
            forecast.taken -= quantity
        scored = max(1 - sum(forecast.weight for forecast in holders), 0.0) * quantity
        self.totals.needed = max(self.totals.needed - scored, 0.0)

    def _stood(self, pool: Pool, gap_s: float) -> bool:
        """Whether most of the pool is silent or idle, or has been since the last forecast."""
        last = self.open[-1]
        overdue = pool.time - last.time > 2 * gap_s * SECOND + (last.ends - last.time) / 4
        resting = sum(
            stale or (stage == IDLE and not empty)
            for group in pool.groups
            for stale, stage, empty in zip(
                group.stale.tolist(), group.stage.tolist(), group.empty.tolist(), strict=True
            )
        )
        return overdue or 2 * max(resting, pool.stopped) > len(pool)

    def _drift(self) -> Literal["none", "too_low", "too_high"]:
        totals = self.totals
        error = totals.expected - totals.needed
        least = max(DRIFT_BIAS * totals.needed, DRIFT_DEVIATIONS * math.sqrt(totals.variance))
        if abs(error) <= max(least, FEWEST_REPLACEMENTS * self.quantity):
            return "none"
        return "too_high" if error > 0 else "too_low"

    def _add(self, forecast: OpenForecast, needed: float, issued: float) -> None:
        weight = forecast.weight
        replacements = max(forecast.mean, needed) / self.quantity
        kept = 1 - weight * min(replacements / REMEMBERED_REPLACEMENTS, 1 / REMEMBERED_HORIZONS)
        found = Totals(
            weight=1.0,
            expected=forecast.mean,
            uncorrected=(forecast.mean - forecast.unread) / forecast.pace,
            needed=needed,
            variance=forecast.variance,
            covered=needed <= forecast.level,
            asked=forecast.service,
            served=needed <= forecast.base_stock,
            reviews=1 / weight,
            issued=issued,
        )
        totals = self.totals
        totals.variance *= kept  # a variance fades with the square
        for name in Totals.__struct_fields__:
            setattr(totals, name, kept * getattr(totals, name) + weight * getattr(found, name))
