"""How stored state refers to models."""

import json

import pytest
from msgspec.structs import replace

from sparecast.schemas.config.component import inline_component
from sparecast.schemas.config.model import load_model
from sparecast.schemas.config.plant import Plant
from sparecast.streams.pipeline.extract.stage import Extract, LocalMessage
from sparecast.streams.pipeline.messages import Switch, encode
from sparecast.streams.pipeline.update.stage import Update
from support import ROOT

FOLDER = ROOT / "tests" / "schemas" / "config" / "format-3"
MODEL = load_model(FOLDER / "blend.json")
READINGS = [json.loads(line) for line in (FOLDER / "readings.jsonl").read_text().splitlines()]


def plant_of(model, machines="abc"):
    return Plant.of(*(inline_component(model, name, machines=(name,)) for name in machines))


def fed(update, plant, readings):
    records = [reading | {"machine": machine} for reading in readings for machine in "ab"]
    sent = [
        LocalMessage("readings", 0, int(r["time"]) + n % 2, 0, json.dumps(r).encode())
        for n, r in enumerate(records)
    ]
    out = Extract(plant, 1, version="1:first").process(sent)
    update.process([frame for _, frame in out.signals])
    return update


@pytest.fixture
def update():
    installed = {"time": READINGS[0]["time"] - 1000, "event": "installed"}
    plants = {1: plant_of(MODEL), 2: plant_of(replace(MODEL, noise=2 * MODEL.noise), "c")}
    return fed(Update(plants[1], 0, 1, plants.get), plants[1], [installed, *READINGS[:-1]])


def restored(pages, plant):
    update = Update(plant, 0, 1)
    update.restore(pages)
    return update


def test_the_networks_stay_in_the_configuration(update):
    pages = update.changed_pages()
    assert "learned" in MODEL.settings and b"networks" not in b"".join(pages.values())
    assert sum(name.startswith("outline/") for name in pages) == 1
    again = restored(pages, plant_of(load_model(FOLDER / "blend.json")))
    assert len(again.health()) == 2 and again.health() == update.health()
    assert not again.changed_pages()


def test_a_checkpoint_writes_no_settings_again(update):
    update.changed_pages()
    pages = fed(update, plant_of(MODEL), READINGS[-1:]).changed_pages()
    assert "0/0" in pages and not any("outline" in name or "settings" in name for name in pages)
    assert len(pages["head"]) < 1000


def test_wear_is_kept_when_the_configuration_is_lost_with_its_model(update):
    again = restored(update.changed_pages(), plant_of(replace(MODEL, notes=("refitted",))))
    again.process([encode(Switch("2:recovered"))])
    before, after = update.health()[0], again.health()[0]
    assert (after.stage, after.age_s) == (before.stage, before.age_s) and after.stage == "degrading"
    assert after.life_p50_s == pytest.approx(before.life_p50_s, rel=0.25)


def test_a_model_that_the_configuration_drops_is_stored_whole(update):
    health = update.health()
    update.process([encode(Switch("2:second"))])
    again = Update(
        plant_of(MODEL), 0, 1, {2: plant_of(replace(MODEL, notes=()), "c"), 3: plant_of(MODEL)}.get
    )
    again.restore(update.changed_pages())
    again.process([encode(Switch("3:back"))])
    assert [h.life_p50_s for h in again.health()] == [h.life_p50_s for h in health]
