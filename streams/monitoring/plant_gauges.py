"""The plant as gauges. They are built at each scrape, so a series goes when its partition does."""

import heapq
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

from prometheus_client.core import GaugeMetricFamily

from ...schemas.config.plant import Plant
from ...schemas.records.outputs import Demand, Health
from ...schemas.times import SECOND, parse_time
from ..pipeline.update.stage import Census

MOST_URGENT = 100  # machines of one worker that have series of their own

_PARTS: dict[str, tuple[str, Callable[[Demand], float]]] = {
    "stale_machines": ("Machines that have stopped reporting", lambda d: d.stale),
    "part_expected_demand": ("Spares expected to be needed within the horizon", lambda d: d.mean),
    "part_base_stock": ("The level to order up to", lambda d: d.base_stock),
    "part_on_hand": ("Spares on the shelf", lambda d: d.on_hand),
    "part_on_order": ("Spares ordered and not yet received", lambda d: d.on_order),
    "part_overdue": ("Spares on order past their lead time", lambda d: d.overdue),
    "part_stockout_probability": (
        "The chance that demand exceeds what is on hand and on order",
        lambda d: d.stockout_probability,
    ),
    "part_review_timestamp_seconds": (
        "The time of the latest review, by the readings' clock",
        lambda d: parse_time(d.time) / SECOND,
    ),
}


def gauge(
    name: str, text: str, labels: Sequence[str], rows: Iterable[tuple[Sequence[str], float | None]]
) -> GaugeMetricFamily:
    """A gauge from (label values, value); a value of None has no series."""
    family = GaugeMetricFamily(f"sparecast_{name}", text, labels=labels)
    for values, value in rows:
        if value is not None:
            family.add_metric(values, value)
    return family


def part_gauges(plant: Plant, reviews: Sequence[Demand]) -> Iterator[GaugeMetricFamily]:
    """Each part as its latest review found it."""
    reviews = [demand for demand in reviews if demand.part in plant.parts]
    for name, (text, value) in _PARTS.items():
        yield gauge(name, text, ["part"], (([demand.part], value(demand)) for demand in reviews))
    lead_times = (([demand.part], plant.parts[demand.part].lead_time_s) for demand in reviews)
    yield gauge("part_lead_time_seconds", "From order to delivery", ["part"], lead_times)


def machine_gauges(censuses: Sequence[Census]) -> Iterator[GaugeMetricFamily]:
    """All machines by stage, and the most urgent one by one."""
    stages: Counter[tuple[str, str, str]] = Counter()
    for census in censuses:
        stages.update(census.stages)  # unlike +, this keeps the zeros
    yield gauge("machines", "Components by stage", ["part", "component", "stage"], stages.items())
    urgent = heapq.nsmallest(MOST_URGENT, (h for c in censuses for h in c.urgent), key=_urgency)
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


def _urgency(health: Health) -> tuple[float, str]:
    return math.inf if health.life_p50_s is None else health.life_p50_s, health.machine
