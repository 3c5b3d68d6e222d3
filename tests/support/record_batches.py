"""Kafka's record batches, as a broker would send them."""

from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.util import calc_crc32c

LOG_APPEND_TIME, CONTROL = 0x08, 0x20


def batch(base, records, compression=0, producer=-1, attributes=0, epoch=0, last=None):
    """`records` are (place, timestamp, key, value, headers). `last` is the place of one that
    compaction has removed."""
    builder = DefaultRecordBatchBuilder(2, compression, producer >= 0, producer, 0, 0, 10**7)
    for record in records:
        builder.append(*record)
    data = bytearray(builder.build())
    data[:8], data[12:16] = base.to_bytes(8), epoch.to_bytes(4)
    data[22] |= attributes
    if last is not None:
        data[23:27] = last.to_bytes(4)
    return with_crc(data)


def marker(offset, producer, commit):
    key = bytes([0, 0, 0, commit])
    return batch(offset, [(0, 0, key, bytes(6), [])], producer=producer, attributes=CONTROL)


def with_crc(data):
    return bytes(data[:17] + calc_crc32c(bytes(data[21:])).to_bytes(4) + data[21:])
