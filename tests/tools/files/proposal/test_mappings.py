"""A proposed mapping, once saved, reads as the proposal did, and refuses what does not fit it."""

import gzip
import os
import tomllib
from collections import Counter
from contextlib import ExitStack

import openpyxl
import pytest

from sparecast.schemas.config.sources.file import FileSource, file_sources
from sparecast.schemas.errors import InputError
from sparecast.tools.files.history.reader import open_history
from sparecast.tools.files.options import ReadOptions
from sparecast.tools.files.proposal.mapper import Mapper
from sparecast.tools.files.proposal.tables import open_tables
from support import shared_data, sparecast
from support.commands import CASES, call, predicted, printed_commands
from support.histories import CLEAN, ROWS, at, fed, save

GERMAN = """Export Linie 4
Anlage;Datum;Uhrzeit;rms;temp;Bemerkung
pump-1;12.03.2026;08:00;0,5;1.020,5;
pömp-2;12.03.2026;08:00;0,25;-3;neu
pump-1;13.03.2026;20:30;1,125;1.021;
"""
T1, T2 = "2026-03-13 08:00", "2026-03-14 09:00"
FILES = {
    "clean": (CLEAN, {}),
    "german": (GERMAN.encode("cp1252"), {"timezone": "Europe/Berlin"}),
    "wide": (f"time,P-1,P-2\n{T1},1,2\n", {}),
    "wide with features": (f"time,P 1.rms,P 2.rms\n{T1},1,2\n", {}),
    "one machine": (f"time,rms,temp\n{T1},1,2\n", {}),
    "named": (f"time,x\n{T1},1\n", {"machine": "m"}),
    "long": (f"tag,time,value,quality\na/rms,{T1},1,192\na/rms,{T2},9,0\n", {}),
    "pairs": (f"Time,a,Time,b\n{T1},1,{T2},2\n", {"feature": "rms"}),
    "across": ("Pump,Jan-25,Feb-25\na,1,2\n", {}),
    "two rows": (f"machine,time,Motor DE,\n,,H,V\na,{T1},1,2\n", {}),
    "parts": ("machine,year,month,day,x\na,2026,3,4,1\n", {}),
    "no header": ("1 1 0.5\n1 2 0.7\n", {"names": "unit,cycle", "last_reading": "failed"}),
    "joined": (
        f"site,no,time,x\nN,1,{T1},1\n,2,{T1},2\n",
        {"column": ("machine=site+no",), "fill_down": ("site",)},
    ),
    "events": (f"machine,time,x,event\na,{T1},1,CM\n", {"event_word": ("CM=failed+installed",)}),
    "two marks": (f"machine;time;x;y\na;{T1};0,5;0.5\na;{T2};1,234;1.234\n", {}),
}


def proposed(path, events=None, **options):
    with open_history(path, events, ReadOptions(**options)) as history:
        return "\n".join(proposal.toml() for proposal in history.survey.mappings.proposals())


def sources(text):
    return file_sources(tomllib.loads(text)["sources"], "plant.toml")


@pytest.mark.parametrize(("content", "options"), FILES.values(), ids=FILES)
def test_a_saved_mapping_stands_for_the_guesses_and_the_flags(tmp_path, content, options):
    path = save(tmp_path, content)
    text = proposed(path, **options)
    assert fed(path, sources=sources(text)) == fed(path, **options)
    assert proposed(path, sources=sources(text)) == text


def test_the_proposal_shows_what_it_read(tmp_path):
    lines = proposed(save(tmp_path, GERMAN)).split("\n")
    assert [" ".join(line.split()) for line in lines] == [
        "[sources.readings]",
        'file = "history.csv"',
        'delimiter = ";"',
        'machine = "Anlage" # pump-1, pömp-2',
        'date = "Datum" # 12.03.2026, 13.03.2026',
        'time = "Uhrzeit" # 2026-03-12T08:00:00Z, 2026-03-13T20:30:00Z',
        'date_order = "dmy"',
        'decimal = "comma"',
        'features.rms = "rms" # 0.5, 0.25, 1.125',
        'features.temp = "temp" # 1020.5, -3, 1021',
    ]


MAPPED = sources("""[sources.route]
file = "hist*.csv"
delimiter = ";"
machine = "Gadget"
time = "When"
date_order = "dmy"
decimal = "comma"
features = { rms = "Level" }
""")


def test_a_mapping_settles_what_the_file_does_not_and_adds_nothing(tmp_path, caplog):
    path = save(tmp_path, "Route 7;;\nmachine;GADGET;When;Level;temp\nx;a;03/04/2026;1,234;20\n")
    row = {"machine": "a", "time": at("2026-04-03T00:00"), "rms": 1.234}
    assert fed(path, sources=MAPPED) == [row]
    assert "the columns 'machine', 'temp' are not used" in caplog.text
    assert fed(path, sources=MAPPED, date_order="mdy")[0]["time"] == at("2026-03-04T00:00")
    assert fed(save(tmp_path, CLEAN, "other.csv"), sources=MAPPED) == ROWS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Gadget;When;Levl\na;03/04/2026;1\n", "sources.route: it has no column 'Level'.*'Levl'"),
        ("Gadget,When,Level\na,03/04/2026,1\n", "sources.route: no row has the headers.*';'"),
        ("Gadget;When;Level\na;03/04/2026;1\na;03/14/2026;1\n", "its dates are mdy"),
        ("Gadget;When;Level\na;03/04/2026;1.234\na;04/04/2026;0.5\n", "decimal mark point"),
        ("Gadget;When;Level\nö;03/04/2026;1\n".encode("cp1252"), "not UTF-8"),
        (
            "Gadget;When;Level;Side\n"
            + "".join(f"a;0{day}/04/2026;{n};{s}\n" for day in "123" for n, s in enumerate("LR")),
            "'Side' tells apart",
        ),
    ],
)
def test_a_file_that_does_not_fit_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        fed(save(tmp_path, content), sources=MAPPED)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('machin = "a"', "sources.s: unknown key 'machin'; did you mean 'machine'"),
        ('timezone = "berlin"', "sources.s: timezone.*Europe/Berlin"),
        ('events = { CM = "faild" }', "sources.s: .*did you mean 'failed'"),
        ('time = "@file"', "sources.s: time: must be a header"),
        ('machine = "machine"\ntime = "time"\nfields.qantity = "rms"', "did you mean 'quantity'"),
        ('machine = "machine"', "sources.s: add `time`"),
        ('time = "time"', "sources.s: add `machine`"),
        ('[sources.t]\nfile = "*"', "both sources.s and sources.t"),
    ],
)
def test_a_faulty_mapping_is_named(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        fed(save(tmp_path, CLEAN), sources=sources(f'[sources.s]\nfile = "*.csv"\n{keys}'))


def test_a_table_without_times_is_read_by_the_same_means(tmp_path):
    rows = [["Stock list"], [], ["Plant", "Material", "On hand"], ["N", "B-1", 2], [None, "B-2", 0]]
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "stock.xlsx")
    save(
        tmp_path,
        "\n".join(",".join(f"{c or ''}" if c != 0 else "0" for c in r) for r in rows),
        "stock.csv",
    )
    stated = sources("""[sources.stock]
file = "stock.*"
fill_down = ["plant"]
features = {}
fields = { store = "plant", part = "material", quantity = "on hand" }""")
    for name in ("stock.xlsx", "stock.csv"):
        (table,) = open_tables(tmp_path / name, ReadOptions(sources=stated), ExitStack())
        mapper = Mapper(table, [])
        (chunk,) = mapper.table.chunks()
        found = {
            field: chunk.cells[header].to_pylist() for field, header in mapper(chunk).fields.items()
        }
        assert found == {"store": ["N", "N"], "part": ["B-1", "B-2"], "quantity": ["2", "0"]}


LOG = """Order,Equipment,Date,Activity,Position
1,pump-1,2026-03-12 09:00,Regrease,motor_de
2,pump-1,2026-03-13 09:00,Seal replaced,seal
3,pump-1,2026-03-14 09:00,Bearing failed - replaced,motor_de
"""


def test_only_a_mapping_that_is_shown_guesses_at_a_logs_words(tmp_path):
    readings, log = save(tmp_path, CLEAN), save(tmp_path, LOG, "log.csv")
    with pytest.raises(InputError, match="'seal replaced' is no event"):
        fed(readings, log)
    rows = fed(readings, log, sources=sources(proposed(readings, log, shows_mapping=True)))
    assert [(row["event"], row["component"]) for row in rows if "event" in row] == [
        ("serviced", "motor_de"),
        ("installed", "seal"),
        ("failed", "motor_de"),
        ("installed", "motor_de"),
    ]
    with pytest.raises(InputError, match="'seal not replaced' is no event"):
        proposed(
            readings, save(tmp_path, LOG.replace("Seal", "Seal not"), "log.csv"), shows_mapping=True
        )


def test_init_saves_the_mapping_that_the_next_commands_follow(tmp_path):
    plant, model = tmp_path / "plant.toml", CASES / "bearing.json"
    flags = ("--column", "machine=sensor_id")
    said = call("init", CASES / "influx_sensor_id.csv", *flags, "--model", model, "-o", plant)
    assert 'machine = "sensor_id"' in said and "--column" not in str(printed_commands(said))
    expected = predicted(CASES / "influx_sensor_id.csv", *flags, "--plant", plant)
    assert predicted(CASES / "influx_sensor_id.csv", "--plant", plant) == expected
    renamed = save(tmp_path, (CASES / "influx_sensor_id.csv").read_bytes())
    assert predicted(renamed, "--plant", plant, "--source", "readings") == expected
    with pytest.raises(InputError, match="did you mean 'readings'"):
        predicted(renamed, "--plant", plant, "--source", "reading")


def test_files_of_one_name_in_two_folders_are_two_machines(tmp_path):
    for site in ("north", "south"):
        (tmp_path / site).mkdir()
        save(tmp_path / site, f"time,rms\n{T1},1\n", "fan.csv")
    assert [row["machine"] for row in fed(tmp_path)] == ["north/fan", "south/fan"]
    assert {row["machine"] for row in fed(tmp_path, folders="together")} == {"fan"}


def test_a_run_in_which_nothing_was_usable_is_an_error(tmp_path):
    text = f'[parts.a]\nmodel = "{(CASES / "bearing.json").as_posix()}"\n'
    text += 'machines = ["x"]\nlead_time = "1d"'
    with pytest.raises(InputError, match="has no usable reading"):
        call(
            "run",
            save(tmp_path, CLEAN),
            "--plant",
            save(tmp_path, text, "p.toml"),
            "--out",
            tmp_path,
        )


def test_check_shows_a_mapping_saves_it_and_then_holds_the_file_to_it(tmp_path):
    text = f'[parts.a]\nmodel = "{(CASES / "bearing.json").as_posix()}"\nlead_time = "1d"'
    plant, log = save(tmp_path, text, "p.toml"), save(tmp_path, LOG, "log.csv")
    path = save(tmp_path, "machine,time,rms\npump-1,03/04/2026,1\n,04/04/2026,2\n")
    command = ("check", path, "--events", log, "--plant", plant)
    flags = ("--date-order", "dmy", "--fill-down", "machine")
    with pytest.raises(InputError, match="has no column 'Machine2' for --fill-down"):
        call(*command, "--fill-down", "Machine2")
    assert "2026-04-03T00:00:00Z" in call(*command, *flags) and plant.read_text() == text
    call(*command, *flags, "--save", "route")
    assert list(tomllib.loads(plant.read_text())["sources"]) == ["route-readings", "route-events"]
    assert call(*command).count("The file fits") == 2
    assert predicted(path, "--plant", plant)["pump-1"]["time"] == "2026-04-04T00:00:00Z"
    with pytest.raises(InputError, match="take it out first"):
        call(*command, "--save", "again")
    with pytest.raises(InputError, match=r"does not fit sources\.route-readings"):
        call("check", save(tmp_path, CLEAN.replace("rms", "peak")), "--plant", plant)


@pytest.mark.parametrize(
    "row", ['a,2026-03-13,"1,021"\na,2026-03-14,0.5', "a;13/03/2026;1.021\na;14/03/2026;0,5"]
)
def test_what_a_mapping_leaves_out_must_show_beyond_doubt(tmp_path, row):
    stated = sources(proposed(save(tmp_path, "machine,time,x\na,2026-03-01,0.5\n")))
    header = "machine,time,x\n".replace(",", row[1])
    found = fed(save(tmp_path, header + row), sources=stated)
    assert [(one["time"].day, one["x"]) for one in found] == [(13, 1021), (14, 0.5)]
    with pytest.raises(InputError, match="--decimal"):
        fed(save(tmp_path, header + row.split("\n")[0]), sources=stated)


def test_a_name_is_shown_in_any_locale(tmp_path):
    done = sparecast(
        "init", save(tmp_path, CLEAN), cwd=tmp_path, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert "p\\xf6mp-2" in done.stdout


def test_the_fleets_files_as_they_are():
    files = shared_data("fleet/readings.csv.gz"), shared_data("fleet/work_orders.csv")
    with open_history(*files, ReadOptions(shows_mapping=True)) as history:
        assert (
            sum(map(len, history.readings()))
            == gzip.decompress(files[0].read_bytes()).count(b"\n") - 1
        )
    assert list(history.survey.columns) == ["motor_de", "motor_nde", "drv_de"]
    counts = {"failed": 73, "installed": 73 + 29 + 130, "serviced": 152}
    assert Counter(event.event for event in history.events) == counts


def test_a_column_called_file_does_not_name_the_machine(tmp_path):
    path = save(tmp_path, "time,File,rms\n2026-03-12,a.wav,1\n", "pump-7.csv")
    keys = {"machine": "@file", "time": "time", "features": {"rms": "rms"}}
    (row,) = fed(path, sources={"own": FileSource(file="pump-*", **keys)})
    assert row["machine"] == "pump-7"
