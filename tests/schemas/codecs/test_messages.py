import io
import json
import tracemalloc

import msgspec
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparecast.schemas import limits
from sparecast.schemas.codecs import arrow
from sparecast.schemas.codecs.fields import time_of
from sparecast.schemas.codecs.line_protocol import parse_line
from sparecast.schemas.codecs.messages import decode
from sparecast.schemas.errors import Refusal
from sparecast.schemas.records.inputs import MachineEvent, StockEvent
from sparecast.streams.pipeline.in_memory import Pipeline
from support.stages import T0, event, message, plant, reading, stock


@pytest.mark.parametrize(
    "spelling",
    [
        "2026-03-01T00:00:00.25Z",
        "2026-03-01t01:00:00.250000999+01:00",
        "2026-02-28 19:00:00.25-05:00",
        T0 + 0.25,
        T0 * 10**3 + 250,
        T0 * 10**6 + 250_000,
        T0 * 10**9 + 250_000_999,
        f"{T0}.25",
    ],
)
def test_times(spelling):
    assert time_of(spelling) == T0 * 10**6 + 250_000


def test_line_protocol_with_every_escape():
    line = r"my\ rig,site=a\,b,k\=1=x\ y "
    line += r'f\ 1=-1.5e3,n=7i,u=8u,ok=T,s="say \"a, b=c\" \\" 1556813561098000000'
    assert parse_line(line) == {
        "name": "my rig",
        "tags": {"site": "a,b", "k=1": "x y"},
        "fields": {"f 1": -1500.0, "n": 7, "u": 8, "ok": True, "s": 'say "a, b=c" \\'},
        "timestamp": 1556813561098000000,
    }


def test_several_lines_with_a_comment_and_a_bad_one():
    text = f'# a\nlog,machine=7 event="failed" {T0}\r\nbad\n\n'
    text += f'log,part=b event="counted",quantity=3i {T0}'
    failed, bad, counted = decode(text.encode())
    assert failed == MachineEvent("7", T0 * 10**6, "failed") and bad.reason == "malformed"
    assert counted == StockEvent("b", T0 * 10**6, "counted", 3)


def test_json_lines_and_indented_json():
    assert len(decode(reading(0) + b"\n" + reading(1) + b"\n")) == 2
    indented = json.dumps(json.loads(reading(0)), indent=1).encode()
    assert decode(b"\xef\xbb\xbf" + indented) == decode(reading(0))


def ipc(columns, compression=None, new=pa.ipc.new_stream):
    batch, sink = pa.record_batch(columns), io.BytesIO()
    with new(sink, batch.schema, options=pa.ipc.IpcWriteOptions(compression=compression)) as writer:
        writer.write_batch(batch)
    return sink.getvalue()


@pytest.mark.parametrize("compression", [None, "lz4", "zstd"])
@pytest.mark.parametrize("new", [pa.ipc.new_stream, pa.ipc.new_file])
@pytest.mark.parametrize(
    "text", [pa.large_string(), pa.string_view(), pa.dictionary(pa.int8(), pa.string())]
)
def test_arrow_as_other_libraries_write_it(compression, new, text):
    time = pa.array([T0 * 10**9, None], pa.timestamp("ns", "Europe/Berlin"))
    batch = arrow.from_ipc(
        ipc({"machine": pa.array(["a", "b"], text), "time": time}, compression, new)
    )
    assert batch["machine"] == pa.array(["a", "b"])
    assert arrow.instants(batch["time"]).tolist() == [T0 * 10**6, arrow.NO_TIME]


def repeated_name():
    names = pa.DictionaryArray.from_arrays(np.zeros(10**5, np.int8), ["x" * 10**6])
    return ipc({"machine": names, "time": np.zeros(10**5, np.int8)})


OVERSIZED = {
    "message": lambda: b" " * (limits.MAX_MESSAGE_BYTES + 1),
    "nesting": lambda: b"[" * 100_000,
    "nesting in a field": lambda: reading(0)[:-1] + b',"x":' + b"[" * 20 + b"]" * 20 + b"}",
    "objects": lambda: b"[" + b"{}," * 2_000_000 + b"{}]",
    "elements": lambda: b"[" + b"0," * 4_000_000 + b"0]",
    "lines": lambda: b"a\n" * 4_000_000,
    "json lines": lambda: b"{}\n" * 1_000_000,
    "waveform": lambda: message(
        machine="a", time=0, sample_rate=1, waveforms={"h": [0] * 2_000_000}
    ),
    "arrow rows": lambda: ipc({"time": pa.nulls(10**7)}),
    "arrow compressed": lambda: ipc({"time": np.zeros(10**7)}, "zstd"),
    "arrow dictionary": repeated_name,
}


@pytest.mark.parametrize("name", OVERSIZED)
def test_past_a_limit_a_message_is_refused_in_bounded_memory(name):
    payload, pipeline = OVERSIZED[name](), Pipeline(plant())
    tracemalloc.start()
    try:
        out = pipeline.feed(payload)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert [record.reason for record in out.rejected] == ["too_large"]
    assert peak < 12 * limits.MAX_MESSAGE_BYTES


def test_a_compressed_arrow_message_is_measured_before_it_is_unpacked(monkeypatch):
    payload = OVERSIZED["arrow compressed"]()
    monkeypatch.setattr(pa.ipc, "open_stream", pytest.fail)
    with pytest.raises(Refusal, match="unpacks"):
        arrow.from_ipc(payload)


SEEDS = [
    reading(0),
    b"[" + event(1, "installed") + b"," + stock(2, "received", quantity=2, order="x") + b"]",
    message(machine="pump-1", time="2026-03-01T00:00:00Z", sample_rate=9, waveforms={"h": [1, 2]}),
    message(name="v", tags={"machine": "pump-1"}, fields={"rms": 1}, timestamp=T0),
    f'v,machine=pump-1 rms=0.5,Quality="OK (0x0)" {T0}\n'.encode() * 2,
    *(
        ipc(
            {
                "machine": pa.array(["pump-1"] * 3).dictionary_encode(),
                "time": [T0] * 3,
                "rms": [1.0] * 3,
            },
            c,
        )
        for c in (None, "lz4")
    ),
]


def survives(payload):
    """Every message gives some result, all of it can be published, and the next one is taken."""
    pipeline = Pipeline(plant())
    out = pipeline.feed(payload)
    assert out.rejected or out.counts
    out.absorb(pipeline.feed(reading(0, machine="pump-next")))
    out.absorb(pipeline.tick())
    json.loads(msgspec.json.encode([out.health, out.demand, out.orders, out.rejected]))
    assert out.health[-1].machine == "pump-next"


@settings(max_examples=600)
@given(
    seed=st.sampled_from(SEEDS),
    edits=st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 2), st.binary(max_size=2)), max_size=3
    ),
)
def test_fuzz_bytes(seed, edits):
    for share, cut, inserted in edits:
        at = int(share * len(seed))
        seed = seed[:at] + inserted + seed[at + cut :]
    survives(seed)


VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(st.characters(), max_size=4)
    | st.sampled_from(["pump-1", "bearing", "failed", "installed", "price", "received", T0, 1]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["rms", "machine", "h"]), inner)
    ),
    max_leaves=4,
)
FIELDS = "machine time features event part quantity order price waveforms sample_rate rpm"
FIELDS += " fields tags timestamp name id emergency"


@settings(max_examples=600)
@given(
    base=st.sampled_from(
        [SEEDS[0], SEEDS[2], SEEDS[3], event(0, "failed"), stock(0, "price", price=1)]
    ),
    changes=st.dictionaries(st.sampled_from(FIELDS.split()), VALUES, max_size=3),
)
def test_fuzz_fields(base, changes):
    survives(message(**{**json.loads(base), **changes}))
