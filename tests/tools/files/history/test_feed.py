import gc
import json
import tracemalloc

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import csv, parquet

from sparecast.schemas.codecs.messages import decode
from sparecast.schemas.errors import InputError
from sparecast.tools.files.formats import delimited
from sparecast.tools.files.history import spool
from sparecast.tools.files.history.feed import feed
from sparecast.tools.files.history.lifetimes import read_units
from sparecast.tools.files.options import ReadOptions
from support.histories import CLEAN, ROWS, at, fed, save

FAILURE = {"machine": "pump-1", "time": at("2026-03-14T00:00"), "event": "failed"}


@pytest.mark.parametrize("block", [1, 2**20])
def test_the_order_within_one_instant(tmp_path, monkeypatch, block):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", block)
    days = "a,2026-03-01,1\nb,2026-03-02,2\na,2026-03-02,3\na,2026-03-03,4\n"
    log = "a,2026-03-02,installed\na,2026-03-02,failed\na,2026-03-01,installed\n"
    rows = fed(
        save(tmp_path, "machine,time,x\n" + days), save(tmp_path, "machine,time,event\n" + log, "e")
    )
    order = [row.get("event") or row["x"] for row in rows]
    assert order == ["installed", 1, 2, 3, "failed", "installed", 4]


def test_stock_events(tmp_path):
    log = (
        "Machine;Part;Time;Event;Qty;Order;Price;Emergency\n"
        ";seal;2026-03-14;Received;2;0017;;\n;seal;2026-03-15;price;;;1.200,50;\n"
        "pump-1;;2026-03-16;installed;;;;yes\n"
    )
    rows = fed(save(tmp_path, CLEAN), save(tmp_path, log, "e.csv"))[3:]
    assert [row.pop("time").day for row in rows] == [14, 15, 16]
    assert rows == [
        {"part": "seal", "event": "received", "quantity": 2, "order": "0017"},
        {"part": "seal", "event": "price", "price": 1200.5},
        {"machine": "pump-1", "event": "installed", "emergency": True},
    ]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("pump-1,2026-03-14,faild,,", "'faild'.*did you mean 'failed'"),
        ("pump-1,2026-03-41,failed,,", "'2026-03-41' is no time"),
        ("pump-1,2026-03-14,,,", "event is missing"),
        (",2026-03-14,failed,,", "'machine'"),
        (",2026-03-14,counted,seal,two", "'two'"),
    ],
)
def test_a_faulty_event_is_an_error(tmp_path, row, message):
    events = save(tmp_path, f"machine,time,event,part,quantity\n{row}\n", "e.csv")
    with pytest.raises(InputError, match=f"e.csv, line 2: .*{message}"):
        fed(save(tmp_path, CLEAN), events)


def test_events_of_a_machine_without_readings_are_kept_and_noted(tmp_path, caplog):
    events = save(tmp_path, "machine,time,event\nPump 1,2026-03-14,failed\n", "e.csv")
    assert fed(save(tmp_path, CLEAN), events)[-1] == FAILURE | {"machine": "Pump 1"}
    assert "did you mean 'pump-1'" in caplog.text


def test_events_among_the_readings(tmp_path):
    text = "machine,time,x,event\na,2026-03-01,,installed\na,2026-03-02,5,failed\n"
    assert [r.get("event") or r["x"] for r in fed(save(tmp_path, text))] == [
        "installed",
        5,
        "failed",
    ]


def test_a_folder_of_parquet_files(tmp_path):
    (tmp_path / "events").mkdir()
    parquet.write_table(pa.Table.from_pylist([FAILURE]), tmp_path / "events" / "0.parquet")
    parquet.write_table(pa.Table.from_pylist(ROWS[:2]), tmp_path / "b.parquet")
    parquet.write_table(pa.Table.from_pylist([ROWS[2] | {"new": 1}]), tmp_path / "a.parquet")
    save(tmp_path, "half written", ".c.parquet")
    assert fed(tmp_path) == [*ROWS[:2], ROWS[2] | {"new": 1}, FAILURE]


def test_json_lines_take_every_record(tmp_path):
    def reading(second, **rest):
        return json.dumps({"machine": "a", "time": 1773433800 + second, **rest})

    telegraf = '{"fields":{"x":3},"name":"v","tags":{"machine":"a"},"timestamp":1773433803}'
    lines = [
        reading(6, event="failed"),
        reading(5, sample_rate=8, waveforms={"h": [1, -1, 1, -1]}),
        f"[{reading(1, features={'x': 1})}, {reading(2, x=2)}]",
        "{broken",
        "v,machine=a x=4 1773433804000000000",
        telegraf,
        reading(7, event="faild"),
    ]
    path = save(tmp_path, "\n".join(lines), "h.jsonl")
    seen = [r.decode() if isinstance(r, bytes) else r.get("event") or r["x"] for r in fed(path)]
    assert seen == [1, 2, "{broken", telegraf, lines[4], lines[1], "failed", lines[6]]
    (unit,) = read_units(path, None, ReadOptions())
    assert (unit.features["x"][:4].tolist(), unit.features["h_rms"][4]) == ([1, 2, 3, 4], 1)
    assert (unit.end_s, unit.failed) == (5, True)


def test_waveforms_in_parquet_become_messages(tmp_path):
    row = {"Asset": "a", "time": FAILURE["time"], "sample_rate": 8, "h": [2, -2, 2, -2]}
    parquet.write_table(table := pa.Table.from_pylist([row]), path := tmp_path / "w.parquet")
    (reading,) = decode(*fed(path))
    assert (reading.machine, reading.waveforms["h"].tolist()) == ("a", row["h"])
    assert reading.time == FAILURE["time"].timestamp() * 1e6
    assert read_units(path, None, ReadOptions(expected=("rms",)))[0].features["rms"] == [2]
    parquet.write_table(table.drop_columns("sample_rate"), path)
    with pytest.raises(InputError, match="--sample-rate"):
        fed(path)


@pytest.mark.parametrize("write", [csv.write_csv, parquet.write_table])
def test_a_file_in_time_order_streams_in_bounded_memory(tmp_path, monkeypatch, write):
    monkeypatch.setattr(spool, "MOST_BYTES_IN_MEMORY", 2**20)
    held = []
    for count in (400_000, 1_200_000):
        x = np.arange(count)
        time = pa.array(1773433800 + x, pa.timestamp("s", "UTC"))
        write(pa.table({"machine": x % 7, "time": time, "x": x}), tmp_path / "big")
        batch = None
        gc.collect()  # or garbage freed meanwhile would hide what the reader holds
        before, most, total = pa.total_allocated_bytes(), 0, 0
        tracemalloc.start()
        for batch in feed(tmp_path / "big", None, ReadOptions()):
            in_python = tracemalloc.get_traced_memory()[0]
            most = max(most, in_python + pa.total_allocated_bytes() - before)
            total += batch["x"].to_numpy().sum()
        tracemalloc.stop()
        assert total == x.sum()
        held.append(most)
    assert held[1] - held[0] < 4 * 800_000  # to hold each further row would take 21 bytes
