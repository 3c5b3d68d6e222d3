"""Whatever a file holds, the reader gives the right rows or an InputError."""

import csv
import io
import json
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path
from tempfile import mkdtemp
from unittest import mock

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import parquet

from sparecast.schemas.errors import InputError
from sparecast.tools.files.formats import delimited
from sparecast.tools.files.history.lifetimes import read_units
from sparecast.tools.files.options import ReadOptions
from support.histories import CLEAN, ROWS, fed, save

HEADERS = ["machine", "time", "date", "cycle", "event", "tag", "value", "quality", "part"]
HEADERS += ["quantity", "rms", "P-1", "a.b", "id", "component", "failure", "de", "nde", "month"]
CELLS = st.sampled_from(
    [
        *("", " ", "a", "#", '"', "1", "-7", "0.5", "1,234", "1e999", "nan", "²", "9" * 30),
        *("08:00", "failed", "counted", "Bad", "2026-03-12", "13/03/2026", "2026-10-25 02:30"),
        *("0001-01-01", "1773433800", "9999-12-31T23:59:59Z", *["2026-03-12T08:00:00Z"] * 2),
    ]
)
OPTIONS = st.sampled_from(
    [
        {},
        {"timezone": "Europe/Berlin", "repeated_hour": "in-order"},
        {"machine": "m", "decimal": "comma"},
        {"feature": "time", "time_unit": "1y"},
        {"date_order": "excel", "column": ("value=rms",)},
    ]
)


@pytest.fixture
def saved(tmp_path):
    """Each example's file gets a folder of its own, so none is read in place of another."""
    return lambda content, name="history.csv": save(Path(mkdtemp(dir=tmp_path)), content, name)


@pytest.fixture
def survives():
    """A check of one file. A reader that refused nearly all of a test's files would fail it."""
    read = Counter()

    def check(path, options):
        read["files"] += 1
        if (rows := unless_refused(fed, path, **options)) is None:
            return
        times = [row["time"] for row in rows if isinstance(row, dict)]
        assert rows and times == sorted(times)
        units = unless_refused(read_units, path, None, ReadOptions(**options))
        read["lives"] += bool(units)
        for unit in units or ():
            assert unit.age_s.tolist() == sorted(unit.age_s)
            assert 0 <= unit.age_s[0] <= unit.age_s[-1] <= unit.end_s

    def as_either(path, options):
        check(path, options)
        with_events = unless_refused(fed, save(path.parent, CLEAN, "clean.csv"), path)
        assert with_events is None or len(with_events) >= len(ROWS)

    yield as_either
    assert read["lives"] > read["files"] / 25


def unless_refused(read, *arguments, **options):
    try:
        return read(*arguments, **options)
    except InputError:
        return None


@settings(max_examples=150)
@given(
    st.lists(
        st.tuples(
            st.text("ab-7 ,;\"'é", min_size=1, max_size=6).map(lambda text: f"m{text}x"),
            st.integers(1773360000, 1773360000 + 10**6),  # from a 13th, so the order is plain
            st.floats(allow_nan=False, allow_infinity=False),
        ),
        min_size=1,
        max_size=12,
    ),
    st.sampled_from([",.", ";,", "\t.", "\t,", ",,"]),
    st.sampled_from(["%Y-%m-%dT%H:%M:%SZ", "%d/%m/%Y %H:%M:%S", "%m/%d/%y %I:%M:%S %p", "%c"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
    st.sampled_from([30, 2**20]),
)
def test_what_is_written_is_read(saved, rows, marks, spelling, encoding, block):
    rows = [(machine, datetime.fromtimestamp(time, UTC), x) for machine, time, x in rows]
    writer = csv.writer(text := io.StringIO(), delimiter=marks[0])
    writer.writerow(["machine", "time", "x"])
    writer.writerows(
        (m, t.strftime(spelling), f"{x:.17e}".replace(".", marks[1])) for m, t, x in rows
    )
    with mock.patch.object(delimited, "BLOCK_CHARACTERS", block):
        found = fed(saved(text.getvalue().encode(encoding)))
    assert [tuple(row.values()) for row in found] == sorted(rows, key=lambda row: row[1])


@settings(max_examples=400)
@given(
    st.lists(st.sampled_from(HEADERS), max_size=4, unique=True),
    st.lists(st.lists(CELLS, min_size=3, max_size=6), max_size=5),
    OPTIONS,
)
def test_any_table_is_read_or_refused(saved, survives, header, rows, options):
    header = ["time", *(name for name in header if name != "time")]
    rows = [["2026-03-12T08:00:00Z", *row[: len(header) - 1]] for row in rows[1:]] + rows[:1]
    survives(saved("\n".join(map(";".join, [header, *rows]))), options)


@settings(max_examples=200)
@given(
    st.lists(
        st.dictionaries(
            st.sampled_from([*HEADERS, "features", "waveforms", "sample_rate", "fields"]),
            st.recursive(
                CELLS | st.integers() | st.floats() | st.booleans() | st.none(),
                lambda inner: (
                    st.lists(inner, max_size=4) | st.dictionaries(CELLS, inner, max_size=2)
                ),
                max_leaves=4,
            ),
            max_size=3,
        ),
        max_size=4,
    ),
    OPTIONS,
)
def test_any_records_are_read_or_refused(saved, survives, records, options):
    records = [{"machine": "a", "time": 1773433800, "x": 1} | record for record in records]
    survives(saved("\n".join(map(json.dumps, records)), "h.jsonl"), options)
    try:
        parquet.write_table(pa.Table.from_pylist(records), sink := io.BytesIO())
    except (pa.ArrowException, OverflowError):
        return  # Parquet cannot hold these
    survives(saved(sink.getvalue(), "h.parquet"), options)


@settings(max_examples=300)
@given(st.booleans(), st.lists(st.tuples(st.floats(0, 1), st.binary(max_size=3)), max_size=3))
def test_damaged_files_are_read_or_refused(saved, survives, as_parquet, damage):
    parquet.write_table(pa.Table.from_pylist(ROWS), sink := io.BytesIO())
    content = bytearray(sink.getvalue() if as_parquet else CLEAN.encode())
    for share, patch in damage:
        at = int(share * len(content))
        content[at : at + max(1, len(patch))] = patch
    survives(saved(bytes(content), "damaged"), {})
