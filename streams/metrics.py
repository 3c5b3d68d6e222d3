"""What the worker records for Prometheus. Its methods are called for batches, never readings."""

from collections import Counter as Tally
from collections.abc import Callable, Iterator, Mapping, Sequence

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily, Metric

from ..models.stages.outputs import Outputs
from ..models.stages.update import Census
from ..schemas.plant import Plant
from ..schemas.records import Demand


class Metrics:
    """Recording happens on the event loop, and `collect` on the web server's thread."""

    most_urgent = 20  # machines of each partition that a census lists

    def __init__(self, plant: Plant) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._records = Counter(
            "sparecast_records", "Records by their fate", ["stage", "outcome"], registry=registry
        )
        self._rejected = Counter(
            "sparecast_rejected", "Records sent to `rejected`", ["reason"], registry=registry
        )
        self._orders = Counter("sparecast_orders", "Orders placed", ["part"], registry=registry)
        self._latency = Histogram(
            "sparecast_latency_seconds",
            "From a message's timestamp to its health record",
            registry=registry,
        )
        self._checkpoints = Histogram(
            "sparecast_checkpoint_seconds", "Writing one checkpoint", ["stage"], registry=registry
        )
        self._consumed = Counter(
            "sparecast_messages", "Messages consumed", ["topic"], registry=registry
        )
        self._batches = Histogram(
            "sparecast_batch_seconds", "Processing and delivering", ["stage"], registry=registry
        )
        self.ready: Callable[[], bool] = lambda: False  # the worker puts its /readyz here
        for part in plant.parts:
            self._orders.labels(part)
        self._lag: Mapping[tuple[str, int], int] = {}
        self._recovery_s: float | None = None
        self._census: dict[int, Census] = {}
        self._demand: dict[int, Sequence[Demand]] = {}
        registry.register(self)

    def consumed(self, topic: str, messages: int) -> None:
        """Messages have been handed to an agent."""
        self._consumed.labels(topic).inc(messages)

    def delivered(self, stage: str, outputs: Outputs, seconds: float) -> None:
        """Kafka has the outputs of a batch of "extract", "update" or "plan", begun so long ago."""
        self._batches.labels(stage).observe(seconds)
        for outcome, count in outputs.counts.items():
            self._records.labels(stage, outcome).inc(count)
        for record in outputs.rejected:
            self._rejected.labels(record.reason).inc()
        for order in outputs.orders:
            self._orders.labels(order.part).inc()

    def latency(self, seconds: float) -> None:
        """From the oldest Kafka timestamp in a batch of readings to its health being delivered."""
        self._latency.observe(seconds)

    def lag(self, messages: Mapping[tuple[str, int], int]) -> None:
        """The messages not yet processed in each of this worker's (topic, partition)."""
        self._lag = messages

    def recovered(self, seconds: float) -> None:
        """The worker has its partitions' state, this long after they were assigned."""
        self._recovery_s = seconds

    def checkpointed(self, stage: str, seconds: float, size: int) -> None:
        """One partition's checkpoint, of `size` bytes, is in the changelog."""
        self._checkpoints.labels(stage).observe(seconds)

    def census(self, partition: int, census: Census) -> None:
        """The machines of one partition; refreshed every few seconds while they change."""
        self._census = {**self._census, partition: census}

    def demand(self, partition: int, latest: Sequence[Demand]) -> None:
        """The last review of each part in one partition."""
        self._demand = {**self._demand, partition: latest}

    def released(self) -> None:
        """The worker has given up all its partitions, and their series go with them."""
        self._lag, self._census, self._demand = {}, {}, {}

    def collect(self) -> Iterator[Metric]:
        """The series that belong to partitions."""
        lag = GaugeMetricFamily(
            "sparecast_lag_messages", "Messages not yet processed", labels=["topic", "partition"]
        )
        for (topic, partition), count in self._lag.items():
            lag.add_metric([topic, str(partition)], count)
        machines = GaugeMetricFamily(
            "sparecast_machines", "Machines by stage of life", labels=["part", "stage"]
        )
        stages = sum((Tally(census.stages) for census in self._census.values()), Tally())
        for labels, count in stages.items():
            machines.add_metric(labels, count)
        demand = GaugeMetricFamily(
            "sparecast_demand_mean", "Spares expected to be needed", labels=["part"]
        )
        for latest in self._demand.values():
            for record in latest:
                demand.add_metric([record.part], record.mean)
        yield from (lag, machines, demand)
        yield GaugeMetricFamily("sparecast_ready", "1 while /readyz answers 200", self.ready())
        if self._recovery_s is not None:
            yield GaugeMetricFamily(
                "sparecast_recovery_seconds", "The last recovery of state", self._recovery_s
            )
