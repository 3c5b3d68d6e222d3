import pytest

from sparecast.schemas.codecs.quality import codes_of, graded_feature, is_good, is_quality_name

GOOD = [
    *(None, "", True, "true", "GOOD", "Good_LocalOverride", "OK (0x0)", "OPC_QUALITY_GOOD"),
    *(192, 216, 192.0, "192", "0xC0", 0x00960000, {"Symbol": "Good"}),
    "The operation succeeded. StatusGood (0x0)",
]
BAD = [
    *(False, "False", "BAD", "Uncertain", "not good", "Comm Failure", "UncertainLastUsableValue"),
    *(24, 64, 500, "0x18", 0x80050000, 0x40000000, -2147483136, 0.5, {"Code": 0x80000000}, [1]),
]


@pytest.mark.parametrize("value", GOOD + BAD, ids=repr)
def test_usual_spellings_and_codes(value):
    assert is_good(value) is (value in GOOD)


def test_zero_and_one_need_a_scheme():
    schemes = ("auto", "opc-ua", "opc-da", "zero-good", "one-good")
    assert [is_good(0, codes) for codes in schemes] == [None, True, False, True, False]
    assert [is_good(1, codes) for codes in schemes] == [None, True, False, False, True]


def test_a_column_shows_its_scheme():
    assert codes_of([0, "192"]) == "opc-da"
    assert codes_of([0, 0x80050000]) == codes_of([0], "StatusCode") == "opc-ua"
    assert codes_of([0, 1], "Quality") == "auto"


def test_names():
    assert all(map(is_quality_name, ["quality", "OPCQuality", "Status Code", "q", "data_quality"]))
    assert not any(map(is_quality_name, ["status", "air_quality", "rms"]))
    assert graded_feature("rms.Quality") == "rms"
