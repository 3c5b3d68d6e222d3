import random

import pytest
from aiokafka import TopicPartition

from sparecast.streams.kafka.progress.positions import Position
from sparecast.streams.worker.consumer import Fetched
from sparecast.streams.worker.extract import inputs as module
from sparecast.streams.worker.extract.inputs import Inputs
from sparecast.streams.worker.record_batches import PackedMessages
from support.record_batches import batch

A, B, C = (TopicPartition("readings", number) for number in range(3))
START = Position("1", 0)


def log_of(timestamps, size=10):
    batches = [
        batch(offset, [(0, ms, None, bytes(size), [])]) for offset, ms in enumerate(timestamps)
    ]
    return PackedMessages.of(A, batches)


def drain(logs, chance):
    """The rounds that come of fetches of any size, some of them empty."""
    inputs, positions = Inputs(dict.fromkeys(logs, START)), dict.fromkeys(logs, 0)
    ends, released = {p: len(log) for p, log in logs.items()}, dict.fromkeys(logs, 0)
    while inputs.processed != ends:
        records = {}
        for partition, most in inputs.limits().items():
            records[partition] = logs[partition][positions[partition] :][: chance.randint(0, 30)][
                :most
            ]
            positions[partition] += len(records[partition])
        round_ = inputs.release(Fetched(records, dict(positions), ends))
        inputs.delivered()
        for partition, taken in round_.items():
            assert [r.offset for r in taken] == list(
                range(released[partition], taken[-1].offset + 1)
            )
            released[partition] += len(taken)
        assert inputs.processed == released, "what is held back must not be committed"
        yield [record.timestamp for taken in round_.values() for record in taken]


@pytest.mark.parametrize("seed", range(10))
def test_no_round_holds_a_record_older_than_one_before_it(seed):
    chance = random.Random(seed)
    homes = chance.choices([A, B, C], [10, 3, 1], k=1000)
    logs = {p: log_of(t for t, home in enumerate(homes) if home == p) for p in (A, B, C)}
    assert [t for round_ in drain(logs, chance) for t in sorted(round_)] == list(range(1000))


def test_timestamps_in_no_order_lose_nothing():
    chance = random.Random(0)
    logs = {p: log_of(chance.choices(range(50), k=300), size=200_000) for p in (A, B, C)}
    assert sum(map(len, drain(logs, chance))) == 900


def test_a_partition_without_a_leader_holds_up_the_others_only_briefly(monkeypatch):
    inputs = Inputs({A: START, B: START})
    positions, ends = {A: 2, B: 0}, {A: 2, B: None}
    assert not inputs.release(Fetched({A: log_of([1, 2])}, positions, ends))
    monkeypatch.setattr(module, "_STALLED_S", -1)
    assert len(inputs.release(Fetched({}, positions, ends))[A]) == 2
