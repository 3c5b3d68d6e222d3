"""The stand-ins against aiokafka's own classes."""

from itertools import islice

import pytest
from aiokafka import TopicPartition
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.memory_records import MemoryRecords

from sparecast.streams.worker.fetched import Batches, LightRecords, PartitionRecords

ABORTED = 9  # a producer's id


def batch(base, deltas, producer=-1):
    builder = DefaultRecordBatchBuilder(2, 0, producer >= 0, producer, 0, 0, 10**6)
    for delta in deltas:
        builder.append(delta, 1000 + delta, b"k", b"%d" % (base + delta), [("h", b"v")])
    return base.to_bytes(8) + bytes(builder.build())[8:]


FETCH = b"".join(
    [batch(0, range(20)), batch(20, [0]), batch(21, range(9), ABORTED), batch(30, range(0, 40, 3))]
)


@pytest.mark.parametrize("start", [0, 7, 19, 20, 25, 31])
@pytest.mark.parametrize("step", [1, 6, 100])
def test_the_same_messages_and_a_position_that_skips_none(start, step):
    others = ([(ABORTED, 21)], start, None, None, True, 1)
    own = list(PartitionRecords(TopicPartition("t", 0), MemoryRecords(FETCH), *others))
    light, taken = LightRecords(TopicPartition("t", 0), Batches(FETCH), *others), []
    while some := list(islice(light, step)):
        taken += some
        following = own[len(taken)].offset if len(taken) < len(own) else 70
        assert taken[-1].offset < light.next_fetch_offset <= following
    fields = ("topic", "partition", "offset", "timestamp", "key", "value")
    assert own and light.next_fetch_offset == 70
    for ours, theirs in zip(taken, own, strict=True):
        assert [getattr(ours, f) for f in fields] == [getattr(theirs, f) for f in fields]
        assert ours.headers == list(theirs.headers)


def test_a_long_batch_is_unpacked_at_once():
    assert len(list(Batches(FETCH).next_batch())) == 1
