import json

import pyarrow as pa

from sparecast.streams.kafka.partitioning import key_hash
from sparecast.streams.kafka.sender import _key_of, _keys, as_json


def test_rows_become_the_records_of_the_contract():
    table = pa.record_batch(
        {
            "machine": ["a", "b", "c", None],
            "time": pa.array([0, 1_500_000, 2_000_000, 3_000_000], pa.timestamp("us", "UTC")),
            "rms": [0.1 + 0.2, None, float("inf"), None],
            "peak": [None, 2.0, 1.0, None],
            "event": [None, None, None, "received"],
            "part": [None, None, None, "seal"],
        }
    )
    records = [json.loads(message) for message in as_json(table)]
    assert [record.pop("time")[17:] for record in records] == [
        "00.000000Z",
        "01.500000Z",
        "02.000000Z",
        "03.000000Z",
    ]
    assert records == [
        {"machine": "a", "features": {"rms": 0.1 + 0.2}},
        {"machine": "b", "features": {"peak": 2.0}},
        {"machine": "c", "rms": float("inf"), "peak": 1.0},  # for the worker to reject
        {"event": "received", "part": "seal"},
    ]
    assert _keys(table) == ["a", "b", "c", "seal"]


def test_raw_messages_are_keyed_like_rows():
    assert _key_of(b'{"machine": "a", "waveforms": {}}') == "a"
    assert _key_of(b"vibration,machine=b rms=1 1772352000000000000") == "b"
    assert _key_of(b"\xff{") == ""


def test_keys_hash_as_in_kafkas_java_client():
    # The expected values are those of org.apache.kafka.common.utils.Utils.murmur2.
    assert key_hash("21") == -973932308 & 0x7FFFFFFF
    assert key_hash("foobar") == -790332482 & 0x7FFFFFFF
