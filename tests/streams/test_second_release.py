"""release-da2644c/ holds what a worker of that release left in Kafka after `kill -9`, and its
plant, model and archive files. It is never written again.

`stock` has each part's stock record at the last commit. tests/kafka/test_upgrade.py has a
worker take over from it.
"""

import zlib
from pathlib import Path

import msgspec
import pytest

from sparecast.schemas.codecs.grading import DA_GOOD, codes_key
from sparecast.schemas.codecs.memory import Memory
from sparecast.schemas.config.plant import load_plant
from sparecast.streams.kafka.compacted.config_log import History
from sparecast.streams.kafka.progress.store import stored_in
from sparecast.streams.pipeline.plan.stage import Plan
from sparecast.streams.pipeline.update.stage import Update
from sparecast.streams.worker.state.checkpoints import recover
from sparecast.tools.files.history.reader import open_history
from sparecast.tools.files.options import ReadOptions

FOLDER = Path(__file__).with_name("release-da2644c")
SAMPLE = msgspec.msgpack.decode(zlib.decompress((FOLDER / "killed-worker.msgpack.z").read_bytes()))


def log(topic, partition=0):
    return SAMPLE["logs"][f"released.{topic}/{partition}"]


def restored(stage, topic, changelog, partition):
    """The stage at the checkpoint that was committed, and the frames that it has yet to take."""
    entries, (offset, _) = {}, SAMPLE["commits"][f"released.{topic}/{partition}"]
    for key, value in log(changelog, partition):
        entries[key] = value or b""
        if key.endswith(b"manifest") and msgspec.json.decode(value)["offset"] == offset:
            break
    manifest, pages = recover(entries, SAMPLE["editions"][f"released.{topic}"])
    stage.restore(pages)
    return [frame for _, frame in log(topic, partition)[manifest.offset :]]


@pytest.fixture(scope="module")
def plant():
    return load_plant(FOLDER / "plant.toml")


def test_the_stock_opens_with_its_open_orders_and_the_events_still_to_book(plant):
    found = {}
    for partition in range(2):
        restored(plan := Plan(plant, partition), "risks", "stock-changelog", partition)
        again = Plan(plant, partition)
        again.restore({name: page for name, page in plan.all_pages().items() if page})
        found |= {stock.part: stock for stock in again.process([again.tick()]).stock}
    assert found.keys() == SAMPLE["stock"].keys() and found["bearing"].open_orders
    for part, old in SAMPLE["stock"].items():
        new = msgspec.to_builtins(found[part])
        assert [new[key] for key in ("on_hand", "on_order", "taken")] == [
            old[key] for key in ("on_hand", "on_order", "taken")
        ]
        for order, before in zip(new["open_orders"], old["open_orders"], strict=True):
            assert order.items() >= before.items()


def test_the_machines_open_and_take_the_frames_in_flight(plant):
    health = []
    for partition in range(2):
        update = Update(plant, partition, 2)
        frames = restored(update, "signals", "machines-changelog", partition)
        assert not update.process(frames).rejected
        health += update.health()
    assert len(health) == 10 and {h.time for h in health} == {"2026-03-01T02:24:00Z"}


def test_the_config_progress_and_decoder_topics_open(plant):
    history = History()
    for key, value in log("config"):
        history.add(key, value)
    history.settle()
    assert [v.plant.parts["bearing"].costs.unit for v in history.versions] == [100, 120]
    assert history.versions[-1].plant == plant
    state = "".join(SAMPLE["editions"][f"released.{t}-changelog"] for t in ("machines", "stock"))
    assert stored_in(log("progress"), state).positions["released.readings", 0].offset > 600
    memory = Memory({key.decode(): value for key, value in log("decoder")})
    assert memory.latest(codes_key("mill-1")) == DA_GOOD


def test_the_archive_opens():
    with open_history(FOLDER / "archive", None, ReadOptions()) as history:
        assert sum(map(len, history.readings())) == 841 and len(history.events) == 28
