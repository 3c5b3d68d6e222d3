import pytest

from sparecast.tools.files.options import ReadOptions
from sparecast.tools.files.points.names import point_columns
from sparecast.tools.files.points.training import read_training
from support.histories import save


@pytest.mark.parametrize(
    ("headers", "points"),
    [
        ("Motor DE (mm/s)|Motor NDE (mm/s)|Speed (rpm)", "motor_de motor_nde"),
        ("de_rms|de_kurtosis|nde_rms|nde_kurtosis|load", "de nde"),
        ("rms_inboard|rms_outboard", "inboard outboard"),
        ("Bearing A temp|Bearing B temp", "bearing_a bearing_b"),
        ("brg1|brg2", "brg_1 brg_2"),
        ("1H|1V|2H|2V", "1 2"),
        ("MIH|MOH|PIH", "mi mo pi"),
        ("motor_vibration|gearbox_vibration", "motor gearbox"),
        ("North (mm/s)|South (mm/s)", "north south"),
        ("h_rms|v_rms|h_peak|v_peak", ""),
        ("Horizontal (mm/s)|Vertical (mm/s)", ""),
        ("RMS (g)|Peak (g)", ""),
        ("fan_speed|motor_speed|s1|s2|temp_1|temp_2", ""),
        ("bearing_temp|rms", ""),
        ("outer_race|inner_race|band_0_500|band_500_2000", ""),
    ],
)
def test_points_are_found_by_their_headers(headers, points):
    assert list(point_columns(headers.split("|"))) == points.split()


def test_a_known_name_shows_its_like():
    assert point_columns(["alpha_rms", "beta_rms", "speed"], ["Alpha"]) == {
        "Alpha": {"rms": "alpha_rms"},
        "beta": {"rms": "beta_rms"},
    }


def test_lives_take_the_names_of_any_point_whichever_has_risen_most(tmp_path):
    rows = [f"p,2026-03-{day},1480,{1 + day / 100},{day**2}\n" for day in range(10, 20)]
    path = save(tmp_path, "machine,time,rpm,motor_de,motor_nde\n" + "".join(rows))
    training = read_training(path, None, ReadOptions(), None)
    assert set(training.units[0].features) == {"motor_nde", "rpm"}
    (unit,) = (u for u in training.named_as(["motor_de", "rpm"]) if u.component == "motor_de")
    assert set(unit.features) == {"motor_de", "rpm"}
    assert unit.features["motor_de"].tolist() == [1 + day / 100 for day in range(10, 20)]
