"""A workload together with the outputs that it must give."""

from collections import Counter
from collections.abc import Iterable
from functools import cached_property

import msgspec
import pyarrow as pa

from ....schemas.config.plant import Plant
from ....streams.kafka.reader import TopicReader
from ....streams.kafka.settings import OUTPUTS, Connection
from ....streams.pipeline.in_memory import Pipeline
from .deployment import Cost, trial
from .setting import Setting, WrongResult
from .traffic import Burst, many_a_message, one_a_message
from .workload import count_readings


class Script:
    """The right outputs are those of the pipeline in memory, given whole tables."""

    def __init__(
        self, plant: Plant, opening: list[pa.RecordBatch], timed: Iterable[pa.RecordBatch]
    ) -> None:
        self.plant, self.opening, self.timed = plant, opening, list(timed)
        self.readings = count_readings(self.timed)
        pipeline = Pipeline(plant)
        outputs = pipeline.feed(*opening)
        outputs.absorb(pipeline.tick())
        for table in self.timed:
            outputs.absorb(pipeline.feed(table))
        if outputs.rejected:
            raise WrongResult(f"the workload has a bad record: {outputs.rejected[0].detail}")
        self.expected = {
            topic: set(map(msgspec.json.encode, getattr(outputs, topic))) for topic in OUTPUTS
        }
        self.stages = dict(Counter(record.stage for record in pipeline.health()))

    @cached_property
    def single(self) -> list[Burst]:
        """The timed records, one in each message."""
        return list(one_a_message(self.timed))

    @cached_property
    def batched(self) -> list[Burst]:
        """The timed records, many in each message."""
        return list(many_a_message(self.timed))

    def play(self, setting: Setting, batched: bool = False) -> Cost:
        """One worker's cost, if its outputs are right."""
        with trial(setting, self.plant) as run:
            run.open((many_a_message if batched else one_a_message)(self.opening))
            cost = run.measure(self.batched if batched else self.single)
            self.check(run.connection)
        return cost

    def check(self, connection: Connection) -> None:
        """Raise `WrongResult` unless Kafka holds just the right outputs, byte for byte."""
        for topic, expected in self.expected.items():
            with TopicReader(connection, topic, repeats=True) as reader:
                found = {record for batch in reader.batches() for record in batch}
            if missing := expected - found:
                raise WrongResult(
                    f"{topic} lacks {len(missing):,} records, such as {min(missing)!r}"
                )
            if extra := found - expected:
                raise WrongResult(
                    f"{topic} has {len(extra):,} wrong records, such as {min(extra)!r}"
                )
