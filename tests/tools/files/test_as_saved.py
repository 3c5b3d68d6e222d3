"""A file as people save it gives the clean file's rows, or a message with the cure."""

import gzip
import json
import math
import os
import threading

import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet

from sparecast.schemas.errors import InputError
from sparecast.tools.files.options import ReadOptions
from support.histories import CLEAN, ROWS, at, fed, save

GERMAN = """Anlage;Datum;Uhrzeit;rms;temp
pump-1;12.03.2026;08:00;0,5;1.020,5
pömp-2;12.03.2026;08:00;0,25;−3
pump-1;13.03.2026;20:30;1,125;1.021
"""
HEADER, *BODY = CLEAN.splitlines(keepends=True)
SAME = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "  "),
    "padded": CLEAN.replace(",", " , "),
    "declared": "sep=|\n" + CLEAN.replace(",", "|"),
    "german": GERMAN,
    "title": 'Export, "line 4\nMachine,all\nTime,2026-03-14 10:00\n,,,\n\n' + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "trailing commas": HEADER + "".join(BODY).replace("\n", ",,\n"),
    "units row": HEADER + ",UTC,mm/s,°C\n" + "".join(BODY),
    "header again": HEADER + BODY[0] + HEADER + "".join(BODY[1:]),
    "comment and footer": HEADER + "# a, b, c, d, e\n" + "".join(BODY) + "End of report\n",
    "aliases": CLEAN.replace("machine,time", " Asset ID , TimeStamp"),
    "unsorted": HEADER + BODY[2] + BODY[0] + BODY[1],
    "quoted thousands": CLEAN.replace("1020.5", '"1,020.5"').replace("1021", '"1,021"'),
    "total": CLEAN + "Total,,1.875,2038.5\n",
    "units": CLEAN.replace("0.5,", "0.5 g,").replace("25,", "25 g,"),
    "decomposed": CLEAN.replace("ö", "o\u0308"),
    "full width": CLEAN.replace("-3", "\uff0d\uff13"),
    "accounts": CLEAN.replace("-3", "(3)"),
    "minus last": CLEAN.replace("-3", "3-"),
    "index": "," + HEADER + "".join(f"{i},{row}" for i, row in enumerate(BODY)),
    "remarks": HEADER.replace("\n", ",remark\n") + "".join(BODY).replace("\n", ',"a,\n""b"""\n'),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_text_files_give_the_clean_rows(tmp_path, content):
    assert fed(save(tmp_path, content)) == ROWS


def test_a_file_cut_inside_a_character_is_still_utf8(tmp_path):
    assert fed(save(tmp_path, (CLEAN + "pö").encode()[:-1])) == ROWS


def test_other_formats_give_the_clean_rows(tmp_path):
    parquet.write_table(pa.Table.from_pylist(ROWS), tmp_path / "h.parquet")
    flat = [row | {"time": row["time"].isoformat()} for row in ROWS]
    paths = [
        tmp_path / "h.parquet",
        save(tmp_path, gzip.compress(CLEAN.encode()), "h.csv.gz"),
        save(tmp_path, "\n".join(map(json.dumps, flat)), "h.jsonl"),
        save(tmp_path, json.dumps(flat, indent=2), "h.json"),
    ]
    for path in paths:
        assert fed(path) == ROWS, path


def test_names_and_words_as_they_are_typed(tmp_path):
    text = "machine,time,x,event\npump\xa01,2026-03-12,1,Installed.\npump 1,2026-03-13,2,\n"
    found = [(row["machine"], row.get("event")) for row in fed(save(tmp_path, text))]
    assert found == [("pump 1", "installed"), ("pump 1", None), ("pump 1", None)]


def test_a_pipe_is_read(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[CLEAN.encode()], daemon=True).start()
    assert fed(pipe) == ROWS


def test_a_workbook_holds_readings_and_events(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Condition report"])
    for title in ("Data", "Log"):
        book.create_sheet(title).append(["Plant 4"])
    book["Data"].append(list(ROWS[0]))
    for row in ROWS:
        book["Data"].append(list((row | {"time": row["time"].replace(tzinfo=None)}).values()))
    book["Log"].append(["Machine", "Date", "Event"])
    book["Log"].append(["pump-1", "2026-03-14", "Failed"])
    book.save(path := tmp_path / "h.xlsx")
    failure = {"machine": "pump-1", "time": at("2026-03-14T00:00"), "event": "failed"}
    assert fed(path, path) == [*ROWS, failure]

    book.copy_worksheet(book["Data"])
    book.save(path)
    with pytest.raises(InputError, match="--sheet"):
        fed(path)
    assert fed(path, sheet="Data") == ROWS


def test_headers_take_the_spelling_that_the_model_uses(tmp_path):
    path = save(tmp_path, CLEAN.replace("rms,temp", "RMS (g),Temp"))
    assert fed(path, expected=("rms", "temp")) == ROWS


@pytest.mark.parametrize(
    ("content", "message", "option", "row"),
    [
        ("m;2026-03-12;1,234", "line 2.*'1,234'.*--decimal", {"decimal": "comma"}, {"x": 1.234}),
        ("m;2026-03-12;1.234", "--decimal", {"decimal": "comma"}, {"x": 1234}),
        ("m;2026-03-12;1.234", "--decimal", {"decimal": "point"}, {"x": 1.234}),
        (
            "насос;2026-03-12;1\n".encode("cp1251") * 50,
            "not UTF-8.*--encoding",
            {"encoding": "cp1251"},
            {"machine": "насос"},
        ),
    ],
    ids=["comma", "thousands", "point", "code page"],
)
def test_an_ambiguity_names_the_option_that_settles_it(tmp_path, content, message, option, row):
    body = content if isinstance(content, bytes) else content.encode()
    path = save(tmp_path, b"machine;time;x\n" + body)
    with pytest.raises(InputError, match=message):
        fed(path)
    assert fed(path, **option)[0].items() >= row.items()


def test_an_unreadable_cell_loses_nothing_else(tmp_path, caplog):
    rows = fed(save(tmp_path, CLEAN.replace("0.25", '"Bad Input').replace("1021", "N/A")))
    assert math.isnan(rows[1].pop("rms"))
    assert rows[0] == ROWS[0]
    assert [row.get("temp") for row in rows] == [1020.5, -3, None]
    assert "line 3: 'Bad Input' in column 'rms' is no number" in caplog.text


@pytest.mark.parametrize(
    "line", ["m,2026-02-30,1,2", ",2026-03-12T09:00Z,1,2", "m,2026-03-12,1,2,5"]
)
def test_an_unusable_row_travels_on_to_be_rejected(tmp_path, caplog, line):
    from sparecast.schemas.codecs.messages import decode
    from sparecast.schemas.errors import Refusal

    rows = fed(save(tmp_path, HEADER + BODY[0] + BODY[1] + line + "\n" + BODY[2]))
    assert isinstance(decode(rows.pop(2))[0], Refusal)
    assert rows == ROWS
    assert "history.csv, line 4" in caplog.text


def test_a_text_column_is_skipped_with_a_note(tmp_path, caplog):
    assert fed(save(tmp_path, SAME["remarks"])) == ROWS
    assert "skipped the text columns 'remark'" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (HEADER, "no readings"),
        ("".join(BODY), "no header"),
        ("machine,rms\na,1\n", "--column time="),
        ("machine,time,rms,rms\na,2026-03-12,1,2\n", "two columns are called 'rms'"),
        ("machine,time,rms\na,soon,1\n", "line 2: 'soon' is no time"),
        ("machine,time,rms\na,2026-03-12,high\n", "no column holds numbers.*'high'"),
        (CLEAN.replace("machine", "gadget"), "'gadget' may be it.*--column machine="),
        (b"PAR1 and no more", "not readable as Parquet"),
        (b"PK\x03\x04 and no more", "not a readable workbook"),
    ],
)
def test_a_hopeless_file_is_named_with_its_fault(tmp_path, content, message):
    with pytest.raises(InputError, match=f"history.csv.*{message}"):
        fed(save(tmp_path, content))


def test_columns_can_be_named(tmp_path):
    path = save(tmp_path, CLEAN.replace("machine,time", "Gadget,When"))
    assert fed(path, column=("machine=gadget", "time=When")) == ROWS
    with pytest.raises(InputError, match="did you mean 'Gadget'"):
        fed(path, column=("machine=Gadjet",))


@pytest.mark.parametrize(
    ("option", "cure"),
    [
        ({"timezone": "berlin"}, "Europe/Berlin"),
        ({"date_order": "dmyy"}, "dmy"),
        ({"column": ("machin=a",)}, "'machine'"),
        ({"time_unit": "often"}, "8h"),
        ({"encoding": "hex"}, "cp1252"),
    ],
)
def test_a_mistyped_option_is_answered_with_a_valid_one(option, cure):
    with pytest.raises(InputError, match=cure):
        ReadOptions(**option)
