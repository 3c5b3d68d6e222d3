"""Lists as other systems export them."""

import json

import openpyxl
import pytest

from sparecast.schemas.config.sources.file import load_file_sources
from sparecast.schemas.errors import InputError
from sparecast.schemas.times import format_time
from sparecast.tools.files.lists.columns import Column
from sparecast.tools.files.lists.reader import read_list
from sparecast.tools.files.lists.stock import STOCK, stock_lines
from sparecast.tools.files.options import ReadOptions

ORDERS = {
    "part": Column("name", "material", needed=True),
    "time": Column("time", "date"),
    "due": Column("time"),
    "urgent": Column("flag"),
}
SAVED = {
    "plain": "Material,Site,OnHand,Price\n0042,N,1200,3.5\nSEAL,S,0,10\n",
    "german": "Bestand 2026\n\nMaterial;Lagerort;Bestand;Preis\n0042;N;1.200;3,50\nSEAL;S;0;10\n"
    "Summe;;1.200;\n",
    "printed": "31.12.2026   Stock list   1\n-----------\n"
    "|Material|SLoc|Unrestricted|Crcy|Price|Crcy|\n"
    "|---------|\n|0042  |N |1.200,000 |EUR|3,50|EUR|\n|SEAL  |S |0,000 |EUR|10,00|EUR|\n"
    "|*  |  |1.200,000 |EUR||EUR|\n-----------\n",
    "records": "\n".join(
        json.dumps({"itemnum": p, "location": s, "curbal": n, "unitcost": c})
        for p, s, n, c in (("0042", "N", 1200, 3.5), ("SEAL", "S", 0, 10))
    ),
}


def written(tmp_path, text):
    (path := tmp_path / "list.csv").write_text(text)
    return path


def stock_in(path):
    return stock_lines(read_list(path, STOCK, ReadOptions()))


@pytest.mark.parametrize(
    ("header", "cell", "days"),
    [
        ("LeadDays", "4", 4),
        ("Lieferzeit (Wochen)", "4", 28),
        ("Lead time [months]", "4", 121.75),
        ("Lead time (h)", "36", 1.5),
        ("Lead time", "48 h", 2),
    ],
)
def test_a_lead_time_has_the_unit_that_the_list_gives(tmp_path, header, cell, days):
    (line,) = stock_in(written(tmp_path, f"Material,Qty,{header}\nA,1,{cell}\n"))
    assert line.lead_time_s == pytest.approx(days * 86400)


@pytest.mark.parametrize("form", SAVED)
def test_a_stock_list_reads_alike_however_it_was_saved(tmp_path, form):
    lines = stock_in(written(tmp_path, SAVED[form]))
    found = [(line.part, line.store, line.on_hand, line.price) for line in lines]
    assert found == [("0042", "N", 1200, 3.5), ("SEAL", "S", 0, 10)]


def test_the_sheet_with_the_wanted_columns_is_read(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Equipment", "Material"], ["P-1", 7]):
        book.active.append(row)
    sheet = book.create_sheet("Stock")
    for row in (["Material", "Qty", "Lead time (weeks)"], [4711, 2, 3]):
        sheet.append(row)
    book.save(path := tmp_path / "book.xlsx")
    (line,) = stock_in(path)
    assert (line.part, line.on_hand, line.lead_time_s) == ("4711", 2, 21 * 86400)


def test_one_column_of_dates_tells_the_order_of_another(tmp_path):
    text = "Material,Date,Time,Due,Urgent,Buyer\nA,03/04/2026,08:30,25/04/2026,yes,Kim\n"
    found = read_list(
        written(tmp_path, text + "B,04/04/2026,09:00,00.00.0000,,\n"), ORDERS, ReadOptions()
    )
    first, second = found.rows
    assert format_time(first.cells["time"]) == "2026-04-03T08:30:00Z" and first.cells["urgent"]
    assert "due" not in second.cells and (found.unused, first.others) == (
        ["Buyer"],
        {"Buyer": "Kim"},
    )


def test_headers_can_be_stated_joined_and_saved(tmp_path):
    path = written(tmp_path, "Plant;Nr;Material;When\n1000;7;steel;13.03.2026\n")
    found = read_list(
        path, ORDERS, ReadOptions(keys={"fields": {"part": "plant+nr", "time": "When"}})
    )
    assert found.rows[0].cells["part"] == "1000/7"
    (plant := tmp_path / "plant.toml").touch()
    found.proposal("erp").save(plant)
    read = ReadOptions(sources=load_file_sources(plant))
    assert read_list(path, ORDERS, read).rows == found.rows
    with pytest.raises(InputError, match=r"does not fit sources\.erp: it has no column 'When'"):
        read_list(written(tmp_path, "Plant;Nr;Date\n1000;7;13.03.2026\n"), ORDERS, read)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("Thing,Date\nA,2026-01-01\n", "no column for the part among 'Thing', 'Date'"),
        ("Material,Date\nA,soon\n", "line 2: 'soon' in column 'Date' is no date"),
        ("Material,Date\n,2026-01-01\n", "line 2: the column 'Material' is empty"),
        ("Material,Date\nA,03/04/2026\n", "ambiguous"),
        ("Material,Date\n4.5E+09,2026-01-01\n", "lost digits"),
        ("Material,Material,Date\nA,B,2026-01-01\n", "two columns are called 'Material'"),
    ],
)
def test_what_cannot_be_known_is_refused(tmp_path, text, fault):
    with pytest.raises(InputError, match=fault):
        read_list(written(tmp_path, text), ORDERS, ReadOptions())
