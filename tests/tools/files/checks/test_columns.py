"""A column that may flag quality, or tell series apart, is never dropped in silence."""

import pytest

from sparecast.schemas.errors import InputError
from sparecast.tools.files.formats import delimited
from support.histories import fed, save


def flagged(folder, header, good, bad, **options):
    rows = "".join(f"a,2026-03-1{n},{n}.5,{q}\n" for n, q in enumerate([bad, good, good, bad]))
    return [
        row.get("rms") for row in fed(save(folder, f"machine,time,rms,{header}\n{rows}"), **options)
    ]


@pytest.mark.parametrize("block", [1, 2**20])
@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("Quality", "GOOD", "bad"),
        ("quality", "true", "false"),
        ("q", 192, 0),
        ("OPC Quality", "0xC0", "0x18"),
        ("quality", 0, 24),
        ("StatusCode", 0, 0x80050000),
        ("status", 192, 0),
        ("Status", "Good", "BadCommunicationError"),
        ("valid", 1, 0),
        ("Questionable", "False", "True"),
    ],
)
def test_bad_rows_are_skipped(tmp_path, monkeypatch, caplog, header, good, bad, block):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", block)
    assert flagged(tmp_path, header, good, bad) == [1.5, 2.5]
    assert f"skipped for quality '{bad}' in '{header}'" in caplog.text


def test_a_flag_of_one_feature_spoils_no_other(tmp_path):
    text = "machine,time,rms,rms_quality,temp\na,2026-03-11,1,Bad,20\na,2026-03-12,2,Good,21\n"
    assert [(r.get("rms"), r["temp"]) for r in fed(save(tmp_path, text))] == [(None, 20), (2, 21)]


def test_bare_zeros_and_ones_are_ambiguous(tmp_path):
    with pytest.raises(InputError, match="--good-quality 0 or --good-quality 1"):
        flagged(tmp_path, "quality", 0, 1)
    assert flagged(tmp_path, "quality", 0, 1, good_quality=("0",)) == [1.5, 2.5]
    assert flagged(tmp_path, "quality", 0, 1, good_quality=("1",)) == [0.5, 3.5]


def test_a_status_may_be_the_machines(tmp_path, caplog):
    with pytest.raises(InputError, match="the reading or the machine"):
        flagged(tmp_path, "status", "Good", "Bad")
    assert len(flagged(tmp_path, "status", "Good", "Bad", column=("quality=status",))) == 2
    assert len(flagged(tmp_path, "status", "Good", "Bad", column=("ignore=status",))) == 4
    assert len(flagged(tmp_path, "status", "OK", "Alarm")) == 4
    assert len(flagged(tmp_path, "flag", 0, 3)) == 4
    assert "text columns 'status'" in caplog.text and "'flag' is not read as a q" in caplog.text


def test_a_measured_quality_is_a_feature(tmp_path):
    text = "machine,time,quality,q\na,2026-03-11,97,1.5\na,2026-03-12,99,2.5\n"
    assert [(row["quality"], row["q"]) for row in fed(save(tmp_path, text))] == [
        (97, 1.5),
        (99, 2.5),
    ]


def two_series(folder, header, names, hours=(0, 0)):
    rows = [
        f"a,2026-03-1{day}T0{hour}:00Z,{name},{day + at / 2}\n"
        for at, (name, hour) in enumerate(zip(names, hours, strict=True))
        for day in range(4)
    ]
    return save(folder, f"machine,time,{header},rms\n" + "".join(rows))


@pytest.mark.parametrize("block", [1, 2**20])
@pytest.mark.parametrize(
    ("header", "names", "hours"),
    [("side", "LR", (0, 0)), ("sensor_id", "12", (0, 1)), ("site", "NS", (0, 1))],
)
def test_series_that_would_be_merged(tmp_path, monkeypatch, header, names, hours, block):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", block)
    path = two_series(tmp_path, header, names, hours)
    with pytest.raises(InputError, match=f"column '{header}' tells apart"):
        fed(path)
    assert {row["component"] for row in fed(path, column=(f"component={header}",))} == set(names)
    joined = fed(path, column=(f"machine={header}+machine",))
    assert {row["machine"] for row in joined} == {f"{name}/a" for name in names}
    assert len(fed(path, column=(f"ignore={header}",))) == 8


def test_points_that_nothing_tells_apart_are_pointed_out(tmp_path, caplog):
    fed(two_series(tmp_path, "point", ("", "")))
    assert "'a' has 2 different readings at 2026-03-10 00:00:00" in caplog.text


def test_a_file_with_only_bad_rows_shows_why_it_has_no_readings(tmp_path, caplog):
    with pytest.raises(InputError, match="has no readings"):
        flagged(tmp_path, "quality", "Bad", "Bad")
    assert "skipped for quality 'Bad'" in caplog.text


def test_crews_that_take_turns_are_one_series(tmp_path, caplog):
    assert len(fed(two_series(tmp_path, "operator", ("Ann", "Bo"), (0, 8)))) == 8
    assert "'operator'" in caplog.text


def test_a_series_that_changes_its_unit(tmp_path):
    rows = "".join(f"a.rms,2026-03-1{n},1,{'mm/s' if n < 4 else 'in/s'}\n" for n in range(8))
    with pytest.raises(InputError, match="the units 'mm/s', 'in/s'"):
        fed(save(tmp_path, "tag,time,value,unit\n" + rows))
