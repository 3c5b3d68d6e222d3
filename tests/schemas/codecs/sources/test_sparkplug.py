from pathlib import Path

import msgspec
import pysparkplug as psp
import pytest

from sparecast.schemas.codecs.decoder import Decoder
from sparecast.schemas.codecs.memory import Memory
from support.sources import said, sent, sparkplug, with_source
from support.stages import T0

PLANT = with_source('format = "sparkplug"')
# The decoder's memory in format 1. Never write it again.
STORED = Path(__file__).with_name("memory-1.json")


def birth(offset, device="p1", **aliases):
    metrics = [{"name": n, "alias": a, "datatype": 10, "is_null": True} for n, a in aliases.items()]
    return sent(sparkplug(T0, *metrics), offset, f"spBv1.0/g/DBIRTH/n/{device}", timestamp=offset)


def data(offset, device="p1", partition=0, **metric):
    payload = sparkplug(T0, {"alias": 1, "double_value": 0.5} | metric)
    key = f"spBv1.0/g/DDATA/n/{device}"
    return sent(payload, offset, key, partition=partition, timestamp=offset)


def feature(decoder, message):
    (result,) = said(decoder, message)
    return result if isinstance(result, str) else next(iter(result[3]))


def test_pysparkplug_with_aliases_and_negative_numbers():
    def metrics(named):
        values = [("rms", psp.DataType.FLOAT, 0.5), ("heat", psp.DataType.INT16, -7)]
        return tuple(
            psp.Metric(T0 * 1000, name if named else None, kind, value=value, alias=alias)
            for alias, (name, kind, value) in enumerate(values)
        )

    decoder, expected = Decoder(PLANT), [("n", None, T0, {"rms": 0.5, "heat": -7})]
    born = psp.NBirth(T0 * 1000, 0, metrics(True)).encode(include_dtypes=True)
    assert said(decoder, sent(born, 0, "spBv1.0/g/NBIRTH/n")) == expected
    later = psp.NData(T0 * 1000, 1, metrics(False)).encode()
    assert said(decoder, sent(later, 1, headers=[("mqtt.topic", b"spBv1.0/g/NDATA/n")])) == expected


def test_a_replay_reads_each_message_by_the_birth_before_it():
    first = Decoder(PLANT)
    first.learn([birth(10, rms=1), birth(20, peak=1), birth(21, "p2", heat=1)])
    decoder = Decoder(PLANT, Memory(first.memory.changes()))
    for partition in (0, 1):
        names = [feature(decoder, data(offset, partition=partition)) for offset in (5, 15, 25)]
        assert names == ["unknown_alias", "rms", "peak"]
    assert feature(decoder, data(25, "p2")) == "heat"
    decoder.learn([birth(10, rms=1), birth(30, peak=1)])
    assert not decoder.memory.changes()


def test_stored_memory_opens():
    entries = msgspec.json.decode(STORED.read_bytes(), type=dict[str, msgspec.Raw])
    decoder = Decoder(PLANT, Memory({key: bytes(entry) for key, entry in entries.items()}))
    assert feature(decoder, data(15)) == "rms"
    assert decoder.memory.latest("quality/p1") == 192


@pytest.mark.parametrize(("code", "value"), [(192, 0.5), (0, "bad_quality"), (500, "bad_quality")])
def test_the_quality_property(code, value):
    properties = {"keys": ["Quality"], "values": [{"type": 3, "int_value": code}]}
    ((*_, features),) = said(Decoder(PLANT), data(0, name="rms", properties=properties))
    assert features == {"rms": value}


@pytest.mark.parametrize("key", ["spBv1.0/g/DCMD/n/p1", "spBv1.0/g/NDEATH/n", "spBv1.0/STATE/host"])
def test_commands_and_deaths_are_no_readings(key):
    assert said(Decoder(PLANT), data(0, name="rms")._replace(key=key.encode())) == []


def test_json_that_carries_its_topic():
    def message(offset, kind, metric):
        topic = {"groupId": "g", "edgeNodeId": "n", "deviceId": "p1", "type": kind}
        return sent({"topic": topic, "payload": {"metrics": [metric], "timestamp": T0}}, offset)

    decoder = Decoder(PLANT)
    said(decoder, message(0, "DBIRTH", {"name": "rms", "alias": 3, "value": 0.4}))
    assert said(decoder, message(1, "DDATA", {"alias": 3, "value": 0.5}))[0][3] == {"rms": 0.5}
    assert said(decoder, sent(b"\xff\xff")) == ["malformed"]
