"""A plant file that refers to lists."""

import re

import pytest

from sparecast.schemas.config.plant import Plant
from sparecast.schemas.errors import InputError
from sparecast.schemas.records.inputs import MachineEvent
from sparecast.tools.changes.differences import differences
from sparecast.tools.entries.checks import completed
from sparecast.tools.projection.projection import Projection
from support.commands import call
from support.register import ASSETS, BOM, PLANT, STOCK, load, write
from support.stages import event

DAY = 86400
NO_STORES = PLANT.replace("[stores.North]\n[stores.South]\n", "")


def component(plant, machine, name="motor_de"):
    return next(c for c in plant.component_finder()(machine) if c.name == name)


def test_a_position_takes_its_part_and_costs_from_the_lists(tmp_path):
    plant, loose = load(tmp_path)
    assert loose == []
    assert list(plant.positions) == ["motor_nde", "motor_de"]
    found = [component(plant, machine) for machine in ("pump-1", "pump-2", "fan-1")]
    assert [(c.part.name, c.quantity, c.costs.planned, c.costs.failure) for c in found] == [
        ("6205", 1, 25, 900),
        ("6205", 1, 25, 100),
        ("6206", 2, 25, 100),
    ]
    assert len({id(c.model) for c in plant.components.values()}) == 1
    assert [c.name for c in plant.component_finder()("fan-1")] == ["motor_de"]
    assert list(plant.other_parts) == ["MTR-55", "SEAL"]
    asset = plant.register.asset("pump-1")
    assert (asset.site, asset.area, asset.description) == ("North", "Boiler", "Feed pump")
    assert plant.stores["North"].machines == ("pump-1", "pump-2")
    assert Plant.decoded(plant.encoded) == plant


def test_a_part_has_the_figures_of_each_store_and_its_most_critical_machine(tmp_path):
    plant, _ = load(tmp_path)
    part = plant.parts["6205"]
    assert (part.on_hand, part.min) == ({"North": 4, "South": 1}, {"North": 1, "South": 0})
    assert (part.costs.unit, part.lead_time_s, part.service_level) == (110, 1728, 0.99)
    assert plant.parts["6206"].lead_time_s == 1200  # the list's 0 is a blank
    assert plant.register.item("6205").description == "Ball bearing"


def test_narrower_tables_override_the_lists(tmp_path):
    more = """
        [[components.motor_de.variants]]
        where = { class = "FAN", site = ["S*"] }
        model = "fan.json"
        quantity = 3
        costs = { planned = 60 }
        [parts."62*"]
        lead_time = "3d"
        [parts.6206]
        lead_time = "4d"
    """
    plant, loose = load(tmp_path, plant=PLANT + more)
    fan = component(plant, "fan-1")
    assert (fan.model.threshold, fan.quantity, fan.costs.planned, fan.costs.failure) == (
        5,
        3,
        60,
        100,
    )
    assert component(plant, "pump-2").model.threshold == 3
    assert [plant.parts[name].lead_time_s / DAY for name in ("6205", "6206", "SEAL")] == [
        3,
        4,
        0.05,
    ]
    assert loose == []


def test_warehouses_are_summed_in_a_plant_without_stores(tmp_path):
    plant, loose = load(tmp_path, plant=NO_STORES, stock=STOCK + "6205,,North,2,1,3,100,7\n")
    part = plant.parts["6205"]
    assert (part.on_hand, part.min, part.max) == (7, 1, 5)  # two bins share their levels
    assert "the stock of 'North', 'South' is summed" in loose[0]


def test_lists_may_spell_a_name_differently_and_fit_a_class(tmp_path):
    bom = BOM.replace("pump-1,Motor DE,6205", "PUMP-1,Motor DE,0006205") + "pump,seal,SEAL,1\n"
    plant, loose = load(tmp_path, bom=bom)
    assert (component(plant, "pump-1").part.name, loose) == ("6205", [])
    assert [plant.fitted(m, "seal") for m in ("pump-1", "pump-2")] == [("SEAL", 2), ("SEAL", 1)]


def test_check_names_every_row_that_refers_to_nothing(tmp_path):
    path = write(
        tmp_path,
        plant=PLANT + '[parts."GBX-*"]\n[parts.6250]\n',
        assets=ASSETS + "mill-1,East,,,mill,B\n",
        bom=BOM + "pump-9,seal,SEAL,1\npump-2,seal,SEAL-2,1\n",
        stock=STOCK + "SEAL,,West,1,,,,\nSEAL,,South,-2,,,,\n",
    )
    said = call("check", "--plant", path).replace(f"{tmp_path}/", "")
    assert re.findall(r"^warning (.*?): ", said, re.MULTILINE) == [
        "stock.csv, line 8",
        "stock.csv, line 9",
        "bom.csv, line 10",
        "bom.csv, line 11",
        "assets.csv, line 5",
        "criticality",
        'parts."GBX-*"',
        "parts.6250",
        "stores",
    ]


@pytest.mark.parametrize(
    ("texts", "said"),
    [
        ({"bom": BOM + "pump-1,Motor DE,6206,1\n"}, "line 10: 'motor_de' of 'pump-1' has other"),
        ({"assets": ASSETS + "pump-1,South,,,,\n"}, "line 5: 'pump-1' is in line 2 too"),
        ({"bom": BOM.replace("Motor NDE", "Far end")}, "motor_nde: none of its machines has"),
        ({"stock": STOCK.replace("North", "01").replace("South", "02")}, "none is a warehouse"),
        ({"stock": STOCK.split("\n")[0]}, "stock.csv: has no rows"),
        ({"plant": PLANT.replace("approval", "aproval")}, "parts.*: unknown key 'aproval'"),
        ({"plant": PLANT.replace('"motor_nde"]', '"nde"]')}, "motor.components: there is no 'nde'"),
        ({"plant": PLANT + "[[components.motor_de.variants]]\n"}, "say which machines it is for"),
    ],
)
def test_what_cannot_be_settled_is_refused(tmp_path, texts, said):
    with pytest.raises(InputError, match=re.escape(said)):
        load(tmp_path, **texts)


def test_an_edited_list_shows_as_its_changes(tmp_path):
    old, _ = load(tmp_path)
    new, _ = load(
        tmp_path,
        assets=ASSETS.replace("Kiln", "Mill"),
        bom=BOM.replace("pump-2,Motor NDE,6205", "pump-2,Motor NDE,6206"),
        stock=STOCK.replace("600,0.05", "600,42"),
    )
    assert differences(old, new) == [
        "parts.SEAL.lead_time: 1.2 hours → 42 days",
        'assets.pump-2.motor_nde: "6205" → "6206"',
        'assets.fan-1.area: "Kiln" → "Mill"',
        """components.motor_nde.part: "6205" → "6206", on 'pump-2'""",
    ]


def test_an_undo_is_given_the_position_that_has_no_model(tmp_path):
    state = Projection(None, "sparecast")
    state.plant, _ = load(tmp_path)
    found = []
    for offset, position in enumerate(("seal", "*")):
        written = event(1, "installed", component=position, id=position)
        state.journal.add(0, offset, 0.0, written)
        undo = MachineEvent("pump-1", 0, "reversed", reverses=position)
        found.append(completed(undo, state, "Ann").component)
    assert found == ["seal", None]


def test_two_spellings_of_a_part_in_the_stock_list_are_pointed_out(tmp_path):
    plant, warnings = load(tmp_path, stock=STOCK + "06205,,North,2,1,3,100,7\n")
    assert {"6205", "06205"} <= plant.parts.keys()
    assert any("'6205' and '06205' are read as two parts" in line for line in warnings)
