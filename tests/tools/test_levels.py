"""`levels`, and demand from every source, as a user meets them."""

import csv
import json
from datetime import date, timedelta

import numpy as np
import pytest

from sparecast.models.inventory.demand.forecast import SteadyUse
from sparecast.models.inventory.levels import _outcome
from sparecast.models.inventory.supply.lead_time import LeadTime
from sparecast.models.use.other_use import OtherUse
from sparecast.schemas.errors import InputError
from sparecast.tools.simulation.studies import issues as study_issues
from support import shared_data
from support.commands import call

DAY_S = 86400.0
SEAL = '[parts.seal]\nlead_time = "35d"\nreview_every = "7d"\napproval = true\n'


def issues(part, days, quantity=1, store=""):
    first = date(2025, 1, 2)
    return [f"{part},{first + timedelta(day)}T08:00Z,issued,{quantity},{store}" for day in days]


def files(folder, plant, rows):
    (folder / "plant.toml").write_text(plant)
    (folder / "e.csv").write_text("\n".join(["part,time,event,quantity,store", *rows]) + "\n")
    return folder / "e.csv", "--plant", folder / "plant.toml"


def levels(folder, plant, rows):
    lines = map(json.loads, call("levels", *files(folder, plant, rows), "--json").splitlines())
    return {(line["part"], line["store"]): line for line in lines}


def last_demand(folder, plant, rows):
    call("run", *files(folder, plant, rows), "--out", folder / "out")
    return json.loads((folder / "out" / "demand.jsonl").read_text().splitlines()[-1])


def test_each_store_gets_its_own_levels_beside_todays(tmp_path):
    plant = SEAL + (
        "on_hand = { north = 0, south = 12 }\nmin = { north = 1, south = 5 }\n"
        "max = { north = 2, south = 8 }\ncosts = { unit = 900 }\n[stores.north]\n[stores.south]\n"
    )
    rows = issues("seal", range(0, 400, 7), 1, "north") + issues("seal", [90, 300], 1, "south")
    found = levels(tmp_path, plant, rows)
    north, south = found["seal", "north"], found["seal", "south"]
    assert 6 <= north["max"] == north["min"] + 1 <= 9 and north["min_now"] == 1
    assert north["service"] >= 0.95 and north["service_change"] > 0.9
    assert north["stock_value_change"] > 0 > south["stock_value_change"]
    assert (south["max"], south["surplus"], south["surplus_value"]) == (1, 9, 8100)


def test_the_table_says_what_cannot_be_known(tmp_path):
    plant = SEAL + '[parts."=new"]\non_hand = 2\n[parts.washer]\nlead_time = "35d"\n'
    rows = issues("seal", [0, 20, 45]) + issues("washer", [5], 900_000)
    new, seal, washer = csv.DictReader(call("levels", *files(tmp_path, plant, rows)).splitlines())
    assert (new["part"], new["min"], new["surplus"]) == ("'=new", "", "")
    assert "cannot be known" in new["note"] and "in packs" in washer["note"] and not washer["max"]
    assert int(seal["max"]) > 0 and not seal["note"]


def test_a_slow_mover_that_gets_no_stock_has_a_note(tmp_path):
    rows = issues("seal", [0, 250, 500])
    (seal,) = levels(tmp_path, SEAL + "service_level = 0.7\n", rows).values()
    assert (seal["max"], seal["fill_rate"]) == (0, 0) and "every need will wait" in seal["note"]


def test_a_history_of_other_parts_is_refused(tmp_path):
    with pytest.raises(InputError, match="nothing for this plant"):
        levels(tmp_path, SEAL, issues("gasket", [0, 9]))


def test_the_maximum_allows_for_packs_and_the_cost_of_ordering(tmp_path):
    rows = issues("seal", range(0, 200, 2))
    plain, packed, dear = (
        levels(tmp_path, SEAL + more, rows)["seal", None]
        for more in ("", "pack_size = 10", "costs = { unit = 40, ordering = 50 }")
    )
    assert plain["min"] == packed["min"] == dear["min"] == packed["max"] - 10
    assert dear["max"] - dear["min"] == pytest.approx((2 * 50 * 183 / 10) ** 0.5, rel=0.1)


@pytest.mark.parametrize(("most", "advised"), [(20, 0), (3, 1)])
def test_only_what_goes_beyond_the_stock_systems_levels_is_advised(tmp_path, most, advised):
    plant = SEAL + f"replenished = true\nmin = 2\nmax = {most}\n"
    demand = last_demand(tmp_path, plant, issues("seal", range(0, 200, 7)))
    assert demand["advised"] == advised * (demand["base_stock"] - 3) and demand["base_stock"] > 3


@pytest.mark.parametrize("pair", [(2, 3), (1, 6), (0, 0)])
def test_stock_and_fill_rate_are_those_of_a_simulated_shelf(pair):
    used, position, positions = np.random.default_rng(0).poisson(0.1, 200_000), pair[1], []
    for spares in used.tolist():
        position = pair[1] if position <= pair[0] else position
        positions.append(position)
        position -= spares
    shelf = np.maximum(positions[:-20] - np.convolve(used, np.ones(20), "valid")[:-1], 0)
    use = SteadyUse(((0.1 / DAY_S, 1),), OtherUse())
    found = _outcome(use, LeadTime(20 * DAY_S), DAY_S, pair)
    assert found.stock == pytest.approx(shelf.mean(), abs=0.1)
    assert found.fill_rate == pytest.approx(
        np.minimum(shelf, used[20:]).sum() / used.sum(), abs=0.025
    )


def test_real_spares_are_covered_by_levels_from_their_issues_alone():
    leads, demand = study_issues.read_demand(shared_data("raf") / "demand.csv")
    found = study_issues.scores(leads[::25], demand[::25])
    assert found["Sparecast"][0] >= 0.92 and found["Sparecast"][1] < found["Poisson"][1]
