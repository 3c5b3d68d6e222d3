"""Recorders' formats and units, written by their own libraries, give the features of a sine."""

import sys

import numpy as np
import pytest
import pyuff
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat

from sparecast.schemas.errors import InputError
from sparecast.tools.files.options import ReadOptions
from sparecast.tools.files.waveforms.feature_table import Recipe, feature_table
from support.commands import CASES
from support.histories import at, save

RATE, G = 25600, 9.80665
TIME = np.arange(5120) / RATE
WAVE = 0.5 * np.sin(2 * np.pi * 160 * TIME)  # in g
RMS, VELOCITY = 0.5 / 2**0.5, 0.5 / 2**0.5 * 1000 * G / (2 * np.pi * 160)  # 3.45 mm/s
NAME = "fan-3_2026-03-01_0800"


def rows(path, **recipe):
    return feature_table([path], Recipe(**recipe), ReadOptions(), lambda *_: None).to_pylist()


def assert_sine(row, channel=""):
    assert (row["machine"], row["time"]) == ("fan-3", at("2026-03-01T08:00"))
    found = row[f"{channel}rms"], row[f"{channel}velocity_rms"]
    assert found == pytest.approx((RMS, VELOCITY), rel=0.005)


def test_matlab(tmp_path):
    savemat(path := tmp_path / f"{NAME}.mat", {"X097_DE_time": WAVE[:, None], "X097RPM": 1796})
    (row,) = rows(tmp_path, sample_rate=RATE)
    assert_sine(row)
    assert row["rpm"] == 1796
    savemat(path, {"X097_DE_time": WAVE, "X097_FE_time": 2 * WAVE, "fs": RATE})
    assert_sine(rows(path)[0], "DE_")
    savemat(path, {"bearing": {"gs": WAVE, "t": TIME, "rate": 25, "name": "b"}})
    assert_sine(rows(path)[0])


def test_tdms_gives_rate_unit_and_time(tmp_path):
    start = np.datetime64("2026-03-01T08:00:00")
    properties = {"wf_increment": 1 / RATE, "unit_string": "m/s^2", "wf_start_time": start}
    (folder := tmp_path / "fan-3").mkdir()
    with TdmsWriter(folder / "a.tdms") as writer:
        writer.write_segment([ChannelObject("g", name, G * WAVE, properties) for name in "hv"])
    assert_sine(rows(folder)[0], "v_")


def test_uff(tmp_path):
    found = pyuff.prepare_58(
        binary=0, func_type=1, rsp_node=1, rsp_dir=1, ref_node=1, ref_dir=1, abscissa_spacing=1,
        abscissa_spec_data_type=17, ordinate_spec_data_type=12, orddenom_spec_data_type=0,
        ordinate_axis_units_lab="mm/s2", data=1000 * G * WAVE, x=TIME,
    )  # fmt: skip
    pyuff.UFF(str(tmp_path / f"{NAME}.unv")).write_sets(found, "overwrite")
    assert_sine(rows(tmp_path)[0])


@pytest.mark.parametrize("mark", ".,")
def test_lvm(tmp_path, mark, caplog):
    header = (
        f"LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t.\n***End_of_Header***\n\t\n"
        f"Channels\t2\t\nSamples\t5120\t5120\nY_Unit_Label\tg\tmg\n"
        f"Delta_X\t{1 / RATE}\t{1 / RATE}\n"
        "***End_of_Header***\t\t\nX_Value\th\tv\tComment\n"
    )
    lines = [f"\t{x:f}\t{1000 * x:f}\n" for x in WAVE]
    path = save(tmp_path, (header + "".join(lines)).replace(".", mark), f"{NAME}.lvm")
    for channel in ("h_", "v_"):
        assert_sine(rows(path)[0], channel)
    rows(save(tmp_path, header + "".join(lines[:2000]), path.name))
    assert "with 2,000 of its 5,120 samples" in caplog.text


def velocity(folder, header, samples, **recipe):
    text = "".join(f"{t:.8f},{x:.8f}\n" for t, x in zip(TIME, samples, strict=True))
    (row,) = rows(save(folder, f"{header}\n{text}", f"{NAME}.csv"), **recipe)
    return next((value for name, value in row.items() if name.endswith("velocity_rms")), None)


@pytest.mark.parametrize(
    ("header", "samples"),
    [
        ("Time (s),Accel (m/s^2)", G * WAVE),
        ("Time (s),Accel [m/s²]", G * WAVE),
        ("Time (s),Accel \uff08m/s^2\uff09", G * WAVE),
        ("time,accel_mg", 1000 * WAVE),
        ("time,accel\ns,m/s2", G * WAVE),
        ("time,v (mm/s)", WAVE * VELOCITY / RMS),
        ("time,v (in/s)", WAVE * VELOCITY / RMS / 25.4),
    ],
)
def test_the_unit_in_a_header(tmp_path, header, samples):
    assert velocity(tmp_path, header, samples) == pytest.approx(VELOCITY, rel=0.005)


def test_a_scale_overrides_the_unit_and_volts_need_one(tmp_path, caplog):
    assert velocity(tmp_path, "time,a (mV)", 100 * WAVE) is None and "--scale" in caplog.text
    for header, scale in (("time,a (mV)", 0.01), ("time,a (m/s2)", 1 / G)):
        found = velocity(tmp_path, header, WAVE / scale, scale=scale)
        assert found == pytest.approx(VELOCITY, rel=0.005)


def test_the_samples_of_two_points_stay_apart(tmp_path):
    points = (("de", 1), ("nde", 2))
    lines = (f"fan-3,{p},2026-03-01T08:00Z,{size * x}\n" for x in WAVE for p, size in points)
    found = rows(save(tmp_path, "machine,point,time,h\n" + "".join(lines)), only=("rms",))
    assert {r["component"]: r["h_rms"] for r in found} == pytest.approx({"de": RMS, "nde": 2 * RMS})


def test_a_footer_is_no_sample(tmp_path):
    text = "time,h\n" + "".join(f"{t},{x}\n" for t, x in zip(TIME, WAVE, strict=True))
    assert_sine(rows(save(tmp_path, f"{text}End of data\n", f"{NAME}.csv"))[0], "h_")


def test_a_truncated_recording_is_pointed_out(caplog):
    assert rows(CASES / "truncated_2026-03-01_0800.wav")
    assert "is cut short, with 200 of its 5,120 samples" in caplog.text


@pytest.mark.parametrize("suffix", ["mat", "tdms", "uff", "lvm"])
def test_a_damaged_file_is_named(tmp_path, suffix):
    with pytest.raises(InputError, match=rf"(?i)a\.{suffix}: .*{suffix}"):
        rows(save(tmp_path, b"no recording" * 20, f"a.{suffix}"))


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nptdms", None)
    with pytest.raises(InputError, match=r"sparecast\[waveforms\]"):
        rows(save(tmp_path, b"TDSm", "a.tdms"))
