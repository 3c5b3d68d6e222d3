import numpy as np
import pytest
from scipy import stats

from sparecast.models.signals.bearing import DEFECTS, defect_frequencies
from sparecast.models.signals.waveform import waveform_features
from sparecast.schemas.config.component import Geometry
from sparecast.schemas.errors import Refusal

RATE = 25600
TIME = np.arange(RATE) / RATE
# The SKF 6205 of the Case Western Reserve bearing data, and its published multiples of shaft speed.
BEARING = Geometry(elements=9, element_diameter=0.3126, pitch_diameter=1.537)
ORDERS = {"inner_race": 5.4152, "outer_race": 3.5848, "cage": 0.39828, "ball": 4.7135}
RPM = 1797


def features(samples, *wanted):
    return waveform_features({"": samples}, RATE, RPM, BEARING, wanted or None)


def sine(hz, amplitude=1.0):
    return amplitude * np.sin(2 * np.pi * hz * TIME + 0.4)


def knocking(hz):
    """A resonance at 5 kHz struck `hz` times a second, under noise and unbalance."""
    since = TIME % (1 / hz)
    rings = 3 * np.exp(-1500 * since) * np.sin(2 * np.pi * 5000 * since)
    return rings + sine(RPM / 60, 2) + np.random.default_rng(1).normal(0, 0.1, RATE)


def test_defect_frequencies_are_the_published_ones():
    assert defect_frequencies(BEARING, 60) == pytest.approx(ORDERS, rel=1e-4)


def test_a_sine_has_its_closed_forms():
    found = features(5 + sine(100, 2))
    expected = {
        "rms": 2**0.5,
        "peak": 2,
        "crest": 2**0.5,
        "kurtosis": 1.5,
        "velocity_rms": 2**0.5 * 9806.65 / (2 * np.pi * 100),
        "band_0_500": 2,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-3)
    assert found["band_500_2000"] < 1e-12


def test_kurtosis_is_scipys():
    samples = knocking(100)
    assert features(samples)["kurtosis"] == pytest.approx(stats.kurtosis(samples, fisher=False))


@pytest.mark.parametrize("defect", DEFECTS)
@pytest.mark.parametrize("slip", [1, 0.995])
def test_a_fault_shows_at_its_own_frequency(defect, slip):
    found = features(knocking(slip * ORDERS[defect] * RPM / 60))
    others = [found[f"envelope_{other}"] for other in DEFECTS if other != defect]
    # Harmonics overlap: thrice the outer race is nearly twice the inner, and a cage's are dense.
    assert found[f"envelope_{defect}"] > (1.2 if defect == "cage" else 2.5) * max(others)
    if defect != "cage":
        assert found["envelope_line_hz"] == pytest.approx(slip * ORDERS[defect] * RPM / 60, abs=1)


def test_a_defect_amplitude_is_the_mean_of_seven_lines():
    hz = round(ORDERS["outer_race"] * RPM / 60)
    samples = sum(sine(k * hz, k) for k in range(1, 10))
    assert features(samples)["outer_race"] == pytest.approx(4)


def test_the_envelope_of_a_modulated_carrier():
    found = features((1 + sine(80, 0.5)) * sine(6000), "envelope_line", "envelope_70_90")
    assert found == pytest.approx({"envelope_line": 0.5, "envelope_70_90": 0.125}, rel=1e-3)


@pytest.mark.parametrize("band", range(8))
def test_wavelet_bands_rise_in_frequency_and_keep_the_energy(band):
    found = features(sine(1600 * band + 800))
    energies = [found[f"wavelet_{n}"] for n in range(1, 9)]
    assert np.argmax(energies) == band
    assert sum(energies) == pytest.approx(0.5)


def test_the_shock_level_sees_bursts_and_not_unbalance():
    burst = np.exp(-(((TIME - 0.5) / 1e-3) ** 2)) * sine(6000)
    level = 20 * np.log10(9.80665e6)
    assert features(burst + sine(30.3, 20))["shock_db"] == pytest.approx(level, abs=0.05)
    assert features(10 * burst)["shock_db"] == pytest.approx(level + 20, abs=0.05)


def test_names():
    two = {"de": sine(50), "de_h": sine(50, 2), "broken": np.full(9, np.nan)}
    found = waveform_features(two, RATE, None, None, ["de_peak", "de_h_peak", "peak", "de_colour"])
    assert found == pytest.approx({"de_peak": 1, "de_h_peak": 2}, rel=1e-3)
    assert set(waveform_features({"h": sine(50)}, RATE, None, None, ["rms", "h_rms"])) == {
        "rms",
        "h_rms",
    }


def test_what_has_no_value_is_left_out():
    wanted = ("rms", "kurtosis", "shock_db", "band_20000_30000", "cage")
    assert features(np.full(100, 0.1), *wanted) == {"rms": 0}


@pytest.mark.parametrize("samples", [[], [1, np.nan, 1, 1], [1e200, 0, 0, 0], [[1, 2]] * 4])
def test_unusable_samples_are_refused(samples):
    with pytest.raises(Refusal):
        features(np.array(samples, float))


def test_a_defect_needs_geometry():
    with pytest.raises(Refusal, match="geometry"):
        waveform_features({"h": sine(50)}, RATE, RPM, None, ["h_ball"])
