import pytest

from sparecast.schemas.config.plant import load_plant
from sparecast.tools.check.parts import check_parts
from support import sparecast
from support.deployment import MODEL, SOUND_PART, write_plant

LEAD, COSTS = SOUND_PART.splitlines(keepends=True)


def complaints(path):
    return [f"{level} {text}" for level, text in check_parts(load_plant(path)) if level != "ok"]


def test_a_sound_plant_passes_without_a_broker(tmp_path):
    said = sparecast("check", "--plant", write_plant(tmp_path)).stdout
    assert "median life is 100 days" in said
    assert "No errors, 0 warnings" in said


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (LEAD, "costs: none are given"),
        (LEAD + "costs.failure = 1", "costs: without both"),
        (LEAD + "costs = {planned = 9, failure = 1}", "costs: `failure` is no more"),
        (SOUND_PART + "service_level = 0.05", "service_level: spares will run out"),
        (COSTS, "lead_time: is zero"),
        (COSTS + 'lead_time = "1y"', "lead_time: 365 days is more than"),
        (SOUND_PART + 'review_every = "30d"', "review_every: an order may wait 30 days"),
        (SOUND_PART + "valid_range = [0, 50]", "valid_range: excludes the threshold"),
        (SOUND_PART + "machines = []", "machines: is empty"),
    ],
)
def test_each_doubtful_setting_gets_one_warning(tmp_path, table, expected):
    (found,) = complaints(write_plant(tmp_path, bearing=table))
    assert found.startswith(f"warning parts.bearing.{expected}")


def test_it_says_where_an_unchanged_file_orders_differently(tmp_path):
    def said(table):
        return " ".join(
            text for _, text in check_parts(load_plant(write_plant(tmp_path, bearing=table)))
        )

    assert "costs.ordering: spares are bought in lots" in said(LEAD + "costs.ordering = 50")
    assert "costs.emergency: it is charged once" in said(LEAD + "costs.emergency = 500")
    assert "or come with no reading" in said(LEAD)
    assert "release" not in said(LEAD + "approval = true")


def test_a_defect_frequency_needs_the_geometry(tmp_path):
    (found,) = complaints(write_plant(tmp_path, model=MODEL | {"signal": "h_outer_race"}))
    assert "geometry" in found


@pytest.mark.parametrize(
    ("first", "second", "shared"),
    [
        ("pump-*", "pump-7", "pump-7"),
        ("pump-7", "*", "pump-7"),
        ("pump-*", "*-north", "pump-1-north"),
        ("fan-[a-c]?", "fan-*", "fan-a1"),
        ("pump-*", "fan-*", None),
        ("pump-?", "pump-??", None),
    ],
)
def test_overlapping_machines(tmp_path, first, second, shared):
    tables = (f'{SOUND_PART}machines = ["{entry}"]' for entry in (first, second))
    found = complaints(write_plant(tmp_path, **dict(zip("ab", tables, strict=True))))
    assert [text.rpartition(" ")[2] for text in found] == ([repr(shared)] if shared else [])


def test_every_refusal_of_a_policy_is_listed(tmp_path):
    plant = write_plant(tmp_path, seal='policy = "joint"', belt='policy = "optimal"')
    said = sparecast("check", "--plant", plant, status=2).stderr
    assert f"2 errors in checking {plant}" in said
    assert "parts.seal.costs" in said
    assert "parts.belt.costs" in said


@pytest.mark.parametrize(("machines", "errors"), [("abc", 0), ("abcd", 1)])
def test_optimal_is_refused_for_more_machines_than_it_can_solve(tmp_path, machines, errors):
    costs = "costs = {unit = 9, holding_per_day = 1, shortage_per_day = 99}\n"
    table = f'{LEAD}{costs}policy = "optimal"\nperiods = 2\nmachines = {list(machines)}'
    found = complaints(write_plant(tmp_path, bearing=table))
    assert sum(text.startswith("error") and "names 4" in text for text in found) == errors


def test_a_missing_model_is_named(tmp_path):
    plant = write_plant(tmp_path)
    (tmp_path / "model.json").unlink()
    assert "model.json" in sparecast("check", "--plant", plant, status=2).stderr
