"""The stand-ins and the compiled walk against aiokafka's own decoding."""

import gc
import random
import weakref
from unittest.mock import Mock

import pytest
from aiokafka import TopicPartition
from aiokafka.consumer.fetcher import PartitionRecords
from aiokafka.errors import CorruptRecordException
from aiokafka.record.legacy_records import LegacyRecordBatchBuilder
from aiokafka.record.memory_records import MemoryRecords

from sparecast.streams.pipeline.extract.stage import Extract
from sparecast.streams.worker.fetched import Batches, PackedRecords, PackedResult
from sparecast.streams.worker.record_batches import PackedMessages
from support.record_batches import LOG_APPEND_TIME, batch, marker, with_crc
from support.stages import plant, reading, stock

PARTITION = TopicPartition("t", 0)


def fields(m):
    return m.topic, m.partition, m.offset, m.timestamp, m.key, m.value, list(m.headers)


def records_of(chance, count):
    def some_bytes():
        return chance.choice([None, b"", chance.randbytes(3), b"ab" * chance.randint(1, 9000)])

    return [
        (place, chance.randrange(2**41), some_bytes(), some_bytes(), headers)
        for place in sorted(chance.sample(range(2 * count), count))
        for headers in [[(name, some_bytes()) for name in chance.choice([(), (), ("", "größe")])]]
    ]


def fetch_of(chance):
    """Batches of every kind, the last cut short; their aborted transactions; and their end."""
    data, aborted, end = b"", [], 0
    for compression in chance.sample(range(5), 5) * 2:
        count, producer = chance.choice([1, 3, 20]), chance.choice([-1, 7, 8])
        attributes = chance.choice([0, LOG_APPEND_TIME])
        records = records_of(chance, count)
        data += batch(end, records, compression, producer, attributes, last=2 * count)
        first, end = end, end + 2 * count + 1
        if producer >= 0:
            commit = chance.random() < 0.5
            aborted += [] if commit else [(producer, first)]
            data, end = data + marker(end, producer, commit), end + 1
    return data + batch(end, records_of(chance, 2))[: chance.randrange(60)], aborted, end


def result_of(data, aborted=(), start=0):
    """What aiokafka would hold after a fetch, and the consumer's state of that partition."""
    state = Mock(paused=False, position=start)
    state.consumed_to = lambda offset: setattr(state, "position", offset)
    records = PackedRecords(PARTITION, Batches(data), aborted, start, None, None, True, 1)
    assignment = Mock(state_value=lambda _: state)
    return PackedResult(
        PARTITION, assignment=assignment, partition_records=records, backoff=0
    ), state


def aiokafkas(data, aborted=(), start=0):
    return list(
        PartitionRecords(PARTITION, MemoryRecords(data), aborted, start, None, None, True, 1)
    )


@pytest.mark.parametrize("seed", range(30))
def test_the_same_messages_and_a_position_that_skips_none(seed):
    chance = random.Random(seed)
    data, aborted, end = fetch_of(chance)
    start = chance.choice([0, chance.randrange(end // 3)])
    own = [message for message in aiokafkas(data, aborted) if message.offset >= start]
    (result, state), parts = result_of(data, aborted, start), []
    while result.has_more():
        parts.append(result.getall(most := chance.choice([1, 6, 100])))
        taken = sum(map(len, parts))
        assert len(parts[-1]) == most or taken == len(own)
        following = own[taken].offset if taken < len(own) else end
        assert own[taken - 1].offset < state.position <= following
    assert state.position == end
    whole = PackedMessages.joined(parts)
    assert list(map(fields, whole)) == list(map(fields, own))
    assert fields(whole[-1]) == fields(own[-1])


@pytest.mark.parametrize(("magic", "compression"), [(0, 0), (1, 0), (1, 1)])
def test_the_formats_before_kafka_0_11_are_read(magic, compression):
    builder = LegacyRecordBatchBuilder(magic, compression, 10**6)
    for offset in range(5):
        builder.append(offset, 1000 + offset, None if offset else b"k", b"%d" % offset)
    data = bytes(builder.build())
    data = (4).to_bytes(8) + data[8:] if compression else data  # a broker sets the last offset
    result, state = result_of(data, start=1)
    own = [(m.offset, m.timestamp or 0, m.key, m.value) for m in aiokafkas(data, start=1)]
    assert [(m.offset, m.timestamp, m.key, m.value) for m in result.getall()] == own
    assert len(own) == 4 and state.position == 5


def test_a_wrong_checksum_moves_the_position_past_nothing():
    good, bad = (batch(offset, [(0, 0, None, b"reading", [])]) for offset in range(2))
    result, state = result_of(good + bad.replace(b"reading", b"readinG"))
    with pytest.raises(CorruptRecordException):
        result.getall()
    assert state.position == 0 and not result.has_more() and not result.getall()


def test_a_batch_with_a_right_checksum_and_wrong_sizes_is_refused_or_read_within_its_bytes():
    records = [(0, 5, b"k", b"value", [("h", b"v")]), (1, 6, None, None, [])]
    sound, refused = batch(0, records), 0
    for at in range(57, len(sound)):  # from the count of records on
        for byte in (0, 1, 2, 0x7E, 0x80, 0xFF):
            data = with_crc(sound[:at] + bytes([byte]) + sound[at + 1 :])
            try:
                messages = PackedMessages.of(PARTITION, [data])
            except CorruptRecordException:
                refused += 1
            else:
                assert len(messages) == 2 and len(messages[0].value) == 5
                assert len(messages[0].headers) == 1 and not messages[1].value
    assert refused > 60


def test_messages_show_the_latest_epoch_of_the_batches_behind_them():
    one = [(0, 0, None, b"reading", [])]
    result, _ = result_of(batch(7, one, epoch=1) + batch(8, one, epoch=3), start=7)
    first, second = result.getall(1), result.getall(1)
    assert (first.epoch, second.epoch, (first + second).epoch) == (1, 3, 3)


def test_a_fetch_is_freed_without_the_garbage_collector():
    result, _ = result_of(batch(0, [(0, 0, None, b"reading", [])]))
    records = weakref.ref(result._partition_records)
    gc.disable()
    try:
        assert len(result.getall()) == 1 and records() is None
    finally:
        gc.enable()


def test_extract_makes_the_same_of_packed_messages_as_of_a_list():
    odd = [None, b"", b"\xff", stock(0, "counted", quantity=7), reading(3) + b" " * 20_000]
    values = [*map(reading, range(20)), *odd, *map(reading, range(20, 40))]
    data = batch(5, [(2 * n, n, None, value, []) for n, value in enumerate(values)])
    packed = PackedMessages.of(("a", 0), [data])[3:] + PackedMessages.of(("b", 1), [data])[:-3]
    outputs = Extract(plant(), 2).process(packed)
    assert outputs.signals and outputs.risks and len(outputs.rejected) == 6
    assert outputs == Extract(plant(), 2).process(list(packed))
