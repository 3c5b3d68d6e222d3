"""The plant as gauges. They are built at each scrape, so a series goes when its partition does."""

import heapq
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from msgspec.structs import replace
from prometheus_client.core import GaugeMetricFamily

from ...schemas.config.plant import Plant
from ...schemas.records.outputs import Demand, Health
from ...schemas.times import SECOND, parse_time
from ..pipeline.update.stage import Census

MOST_URGENT = 100  # machines of one worker that have series of their own
OTHER = "(other)"  # stands for the parts that have none

_ADDED = ("mean", "base_stock", "on_hand", "on_order", "overdue", "machines", "stale", "stopped")
_ADVICE = ("wait", "chase", "replace")
_DRIFT = {"none": 0, "too_low": -1, "too_high": 1}
_PARTS: dict[str, tuple[str, Callable[[Demand], float | None]]] = {
    "stopped_machines": ("Components that are stopped or shut down", lambda d: d.stopped),
    "part_expected_demand": ("Spares expected to be needed within the horizon", lambda d: d.mean),
    "part_base_stock": ("The level below which an order goes out", lambda d: d.base_stock),
    "part_on_hand": ("Spares on the shelf", lambda d: d.on_hand),
    "part_on_order": ("Spares ordered and not yet received", lambda d: d.on_order),
    "part_overdue": ("Spares on order past their lead time", lambda d: d.overdue),
    "part_longest_overdue_seconds": (
        "How long the oldest open order is overdue",
        lambda d: (
            max([0, *(parse_time(d.time) - parse_time(o.due) for o in d.open_orders)]) / SECOND
        ),
    ),
    "part_expected_lead_time_seconds": (
        "The mean lead time, as the deliveries have shown it",
        lambda d: d.lead_time_s,
    ),
    "part_stockout_probability": (
        "The chance that demand exceeds what is on hand and what comes in time",
        lambda d: d.stockout_probability,
    ),
    "part_forecast_bias": (
        "Recent forecasts over the demand that followed, less 1",
        lambda d: d.score.bias if d.score else None,
    ),
    "part_forecast_coverage": (
        "The share of recent forecasts whose 95 % level covered what followed",
        lambda d: d.score.coverage if d.score else None,
    ),
    "part_forecast_pace": (
        "How much faster than the models say the needs are taken to come",
        lambda d: d.score.pace if d.score else None,
    ),
    "part_forecast_drift": (
        "1 while forecasts are too high by more than chance explains, -1 while too low",
        lambda d: _DRIFT[d.score.drift] if d.score else None,
    ),
    "part_service_asked": (
        "The chance with which stock was meant to cover demand",
        lambda d: d.score.service_asked if d.score else None,
    ),
    "part_service_achieved": (
        "The share of recent reviews whose base stock covered what followed",
        lambda d: d.score.service_achieved if d.score else None,
    ),
    "part_review_timestamp_seconds": (
        "The time of the latest review, by the readings' clock",
        lambda d: parse_time(d.time) / SECOND,
    ),
}


class Review(NamedTuple):
    """A part's latest review, and what shows whether the next is overdue."""

    demand: Demand
    held_at: float  # on the wall clock
    gap_s: float  # since the review before, by the readings' clock; 0 if unknown

    @classmethod
    def following(cls, before: "Review | None", demand: Demand, at: float) -> "Review":
        """`before` again, unless `demand` is of a later review."""
        if before is None:
            return cls(demand, at, 0.0)
        if before.demand.id == demand.id:
            return before._replace(demand=demand)
        return cls(demand, at, (parse_time(demand.time) - parse_time(before.demand.time)) / SECOND)

    def stale(self, review_every_s: float, now: float) -> int:
        """After two missed reviews on the wall clock, every running component counts as silent."""
        if now - self.held_at > 2 * max(review_every_s, self.gap_s):
            return (self.demand.components or self.demand.machines) - self.demand.stopped
        return self.demand.stale


def over_stores(demands: Sequence[Demand]) -> Demand:
    """One part's: totals, with the chances and the score of the store that is worst off."""
    if len(demands) == 1:
        return demands[0]
    scores = (demand.score for demand in demands if demand.score)
    risks = (demand.stockout_probability for demand in demands)
    return replace(
        demands[0],
        **{name: sum(getattr(demand, name) for demand in demands) for name in _ADDED},
        components=sum(demand.components or 0 for demand in demands),
        stockout_probability=max((risk for risk in risks if risk is not None), default=None),
        open_orders=[order for demand in demands for order in demand.open_orders],
        score=min(scores, key=lambda s: (s.drift == "none", s.service_achieved), default=None),
    )


def most_pressing(reviews: Iterable[Review], censuses: Sequence[Census], most: int) -> list[Review]:
    """First the parts for which an alert may fire, and then those likeliest to run out."""
    urgent = {health.part for health in _most_urgent(censuses)}

    def rank(review: Review) -> tuple[bool, float, bool, str]:
        own = review.demand
        drifts = own.score and own.score.drift != "none"
        is_calm = not (own.part in urgent or own.overdue or own.stale or drifts)
        return is_calm, -(own.stockout_probability or 0.0), not own.components, own.part

    return heapq.nsmallest(most, reviews, key=rank)


def gauge(
    name: str, text: str, labels: Sequence[str], rows: Iterable[tuple[Sequence[str], float | None]]
) -> GaugeMetricFamily:
    """A gauge from (label values, value); a value of None has no series."""
    family = GaugeMetricFamily(f"sparecast_{name}", text, labels=labels)
    for values, value in rows:
        if value is not None:
            family.add_metric(values, value)
    return family


def part_gauges(plant: Plant, reviews: Sequence[Review], now: float) -> Iterator[GaugeMetricFamily]:
    """Each part as its latest review found it."""
    parts = plant.parts
    rows = [(parts[r.demand.part], r) for r in reviews if r.demand.part in parts]
    for name, (text, value) in _PARTS.items():
        yield gauge(name, text, ["part"], (([part.name], value(r.demand)) for part, r in rows))
    stale = (([part.name], review.stale(part.review_every_s, now)) for part, review in rows)
    yield gauge("stale_machines", "Components that have stopped reporting", ["part"], stale)
    lead_times = (([part.name], part.lead_time_s) for part, _ in rows)
    yield gauge("part_lead_time_seconds", "From order to delivery", ["part"], lead_times)
    orders = (
        ([part.name, advice], sum(order.advice == advice for order in review.demand.open_orders))
        for part, review in rows
        for advice in _ADVICE
    )
    yield gauge("part_open_orders", "Open orders by what to do", ["part", "advice"], orders)


def machine_gauges(
    censuses: Sequence[Census], preferred: Collection[str], most_parts: int
) -> Iterator[GaugeMetricFamily]:
    """All machines by stage, and the most urgent one by one."""
    parts = {part for census in censuses for part, _, _ in census.stages}
    named = set(heapq.nsmallest(most_parts, parts, key=lambda p: (p not in preferred, p)))
    stages: Counter[tuple[str, str, str]] = Counter()
    for census in censuses:
        for (part, component, stage), count in census.stages.items():
            stages[(part, component, stage) if part in named else (OTHER, OTHER, stage)] += count
    yield gauge("machines", "Components by stage", ["part", "component", "stage"], stages.items())
    urgent = _most_urgent(censuses)
    who = ["part", "machine", "component"]
    yield gauge(
        "machine_info",
        "An urgent machine's stage and advice; always 1",
        [*who, "stage", "action", "sensor"],
        (([h.part, h.machine, h.component, h.stage, h.action, h.sensor], 1) for h in urgent),
    )
    signals = (([h.part, h.machine, h.component], h.signal) for h in urgent)
    yield gauge("machine_signal", "An urgent machine's signal", who, signals)
    thresholds = (([h.part, h.machine, h.component], h.threshold) for h in urgent)
    yield gauge("machine_threshold", "The signal at which it fails", who, thresholds)
    # Prometheus keeps the label `quantile` for summaries.
    lives = (
        ([h.part, h.machine, h.component, percentile], life_s)
        for h in urgent
        for percentile, life_s in (("5", h.life_p05_s), ("50", h.life_p50_s), ("95", h.life_p95_s))
    )
    yield gauge("machine_life_seconds", "Its remaining life", [*who, "percentile"], lives)


def _most_urgent(censuses: Sequence[Census]) -> list[Health]:
    return heapq.nsmallest(MOST_URGENT, (h for c in censuses for h in c.urgent), key=_urgency)


def _urgency(health: Health) -> tuple[float, str]:
    return math.inf if health.life_p50_s is None else health.life_p50_s, health.machine
