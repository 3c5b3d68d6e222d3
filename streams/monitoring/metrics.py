"""What the worker records for Prometheus. Its methods are called for batches, never readings."""

import time
from collections import Counter as Tally
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import groupby

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import Metric
from prometheus_client.metrics import disable_created_metrics

from ...schemas.config.plant import Plant
from ...schemas.records.outputs import Demand
from ..kafka.progress.positions import Loss
from ..kafka.settings import CHANGELOGS, INPUTS, OUTPUTS, TOPICS, WorkerSettings
from ..pipeline.outputs import Outputs
from ..pipeline.update.stage import Census
from .plant_gauges import (
    OTHER,
    Review,
    gauge,
    machine_gauges,
    most_pressing,
    over_stores,
    part_gauges,
)

_BUCKETS_S = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 1800)


class Metrics:
    """Recording happens on the event loop, and `collect` on the web server's thread.

    So what `collect` reads is replaced whole, never changed in place.
    """

    def __init__(self, plant: Plant, most_parts: int = WorkerSettings.metrics_parts) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"sparecast_{name}", text, labels, registry=registry)

        def histogram(name: str, text: str, *labels: str) -> Histogram:
            name = f"sparecast_{name}_seconds"
            return Histogram(name, text, labels, registry=registry, buckets=_BUCKETS_S)

        self._messages = counter("messages", "Kafka messages consumed", "topic")
        self._records = counter("records", "Records by what became of them", "stage", "outcome")
        self._outputs = counter("outputs", "Records delivered", "topic")
        self._rejected = counter("rejected", "Records sent to `rejected`", "reason")
        self._orders = counter("orders", "Orders placed", "part")
        self._spares = counter("ordered_spares", "Spares in those orders", "part")
        self._recoveries = counter("recoveries", "Times that partitions were taken over")
        self._loads = counter("partition_loads", "Partitions restored from Kafka", "stage")
        self._stored = counter("checkpoint_bytes", "State written to the changelogs", "stage")
        self._latency = histogram("latency", "From a message's timestamp to its health record")
        self._batches = histogram("batch_duration", "Processing and delivering a batch", "stage")
        self._checkpoints = histogram("checkpoint_duration", "Writing a checkpoint", "stage")
        # rate() and increase() miss the first step of a counter that was never seen at zero.
        for family, values in (
            (self._messages, (*INPUTS, *CHANGELOGS)),
            (self._outputs, OUTPUTS),
        ):
            for value in values:
                family.labels(value)
        self._records.labels("update", "reading")
        self.ready: Callable[[], bool] = lambda: False  # the worker puts its /readyz here
        self._plant, self._most_parts, self._source_topics = plant, most_parts, plant.source_topics
        self._counted: set[str] = set()  # the parts that have counters of their own
        self._open_counters(plant)
        self.version: int | None = None  # of the configuration that the worker runs
        self.unverified = 0  # topics
        self._losses: Mapping[tuple[str, str, str], Loss] = {}
        self._recovery_s: float | None = None
        self._lag: Mapping[tuple[str, int], int] = {}
        self._census: Mapping[int, Census] = {}
        self._reviews: Mapping[int, Mapping[str, Review]] = {}
        registry.register(self)

    def configured(self, version: int, plant: Plant) -> None:
        """The worker has taken up this version of the configuration."""
        self.version, self._plant, self._source_topics = version, plant, plant.source_topics
        self._open_counters(plant)

    def _open_counters(self, plant: Plant) -> None:
        """A counter cannot move from part to part, so the plant's first parts keep them."""
        for part in plant.parts:
            if len(self._counted) < self._most_parts:
                self._counted.add(part)
            self._orders.labels(part if part in self._counted else OTHER)
            self._spares.labels(part if part in self._counted else OTHER)

    def consumed(self, topic: str, messages: int) -> None:
        """Messages have been handed to an agent."""
        self._messages.labels(self._label(topic)).inc(messages)

    def delivered(self, stage: str, outputs: Outputs, seconds: float) -> None:
        """Kafka has the outputs of a batch of "extract", "update" or "plan", begun so long ago."""
        self._batches.labels(stage).observe(seconds)
        for outcome, count in outputs.counts.items():
            self._records.labels(stage, outcome).inc(count)
        for topic in OUTPUTS:
            self._outputs.labels(topic).inc(len(getattr(outputs, topic)))
        for reason, count in Tally(record.reason for record in outputs.rejected).items():
            self._rejected.labels(reason).inc(count)
        for order in outputs.orders:
            if order.quantity > 0:  # else it is advice to sell
                part = order.part if order.part in self._counted else OTHER
                self._orders.labels(part).inc()
                self._spares.labels(part).inc(order.quantity)

    def latency(self, seconds: float) -> None:
        """From the oldest Kafka timestamp in a batch of readings to its health being delivered."""
        self._latency.observe(seconds)

    def lag(self, messages: Mapping[tuple[str, int], int]) -> None:
        """The messages not yet processed in each of this worker's (topic, partition)."""
        self._lag = messages

    def recovered(self, seconds: float) -> None:
        """The worker has its partitions' state, this long after they were assigned."""
        self._recoveries.inc()
        self._recovery_s = seconds

    def checkpointed(self, stage: str, seconds: float, size: int) -> None:
        """One partition's checkpoint, of `size` bytes, is in the changelog."""
        self._checkpoints.labels(stage).observe(seconds)
        self._stored.labels(stage).inc(size)

    def census(self, partition: int, census: Census) -> None:
        """The machines of one partition; refreshed every few seconds while they change."""
        self._census = {**self._census, partition: census}

    def demand(self, partition: int, latest: Sequence[Demand], at: float | None = None) -> None:
        """The last reviews in one partition, by part, whose last message has the time `at`."""
        before, at = self._reviews.get(partition, {}), at or time.time()
        parts = (over_stores(list(own)) for _, own in groupby(latest, key=lambda d: d.part))
        reviews = {d.part: Review.following(before.get(d.part), d, at) for d in parts}
        self._reviews = {**self._reviews, partition: reviews}

    def keep(self, machines: Collection[int], parts: Collection[int]) -> None:
        """The worker has only these partitions left. The others' series go with them."""
        self._census = {n: census for n, census in self._census.items() if n in machines}
        self._reviews = {n: reviews for n, reviews in self._reviews.items() if n in parts}

    def loaded(self, stage: str) -> None:
        """One partition's state has been read from its changelog."""
        self._loads.labels(stage).inc()

    def lost(self, loss: Loss) -> None:
        """Only the latest loss of each partition and cause is kept."""
        key = (self._label(loss.topic), str(loss.partition), loss.cause)
        self._losses = {**self._losses, key: loss}

    def collect(self) -> Iterator[Metric]:
        """The gauges."""
        yield gauge("ready", "1 while /readyz answers 200", [], [([], self.ready())])
        yield gauge("config_version", "The configuration that it runs", [], [([], self.version)])
        yield gauge("recovery_duration_seconds", "The last recovery", [], [([], self._recovery_s)])
        yield gauge(
            "consumer_lag_messages",
            "Messages not yet processed",
            ["topic", "partition"],
            (([self._label(t), str(number)], lag) for (t, number), lag in self._lag.items()),
        )
        yield gauge("unverified_topics", "With unreadable settings", [], [([], self.unverified)])
        losses, where = self._losses.items(), ["topic", "partition", "cause"]
        counts = ((key, loss.messages) for key, loss in losses)
        yield gauge("lost_messages", "In the latest loss, as far as is known", where, counts)
        times = ((key, loss.found_at) for key, loss in losses)
        yield gauge("loss_timestamp_seconds", "When that loss was found", where, times)
        censuses = list(self._census.values())
        reviews = [review for parts in self._reviews.values() for review in parts.values()]
        shown = most_pressing(reviews, censuses, self._most_parts)
        yield from machine_gauges(censuses, {r.demand.part for r in shown}, self._most_parts)
        yield from part_gauges(self._plant, shown, time.time())
        left_out = len(reviews) - len(shown)
        yield gauge("parts_left_out", "Reviewed parts that have no series", [], [([], left_out)])

    def _label(self, topic: str) -> str:
        """No prefix, so that one dashboard serves every deployment. A source keeps its name."""
        name = topic.rpartition(".")[2]
        return name if name in TOPICS and topic not in self._source_topics else topic
