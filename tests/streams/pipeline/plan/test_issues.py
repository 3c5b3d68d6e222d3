"""Issues, and the use that no sensor sees."""

import json
import shutil
from pathlib import Path

import pytest
from msgspec.structs import replace

from sparecast.models.inventory.review import Planner
from sparecast.schemas.config.part import Part
from sparecast.schemas.config.plant import Plant
from sparecast.schemas.times import parse_time
from sparecast.streams.pipeline.in_memory import Pipeline
from sparecast.streams.pipeline.plan.reviewer import Reviewer
from sparecast.tools.offline import outputs_of
from support.commands import call
from support.stages import message
from support.stores import Stockroom, at, plant_of


def other_use(room, store=None):
    return room.read(int(room.day) + 1).demand[store].sources["other"]


@pytest.mark.parametrize("issue_first", [True, False])
@pytest.mark.parametrize("named", [{"machine": "N-1"}, {"ref": "WO-7"}], ids=["machine", "ref"])
def test_an_issue_and_its_replacement_count_once(tmp_path, issue_first, named):
    room = Stockroom(plant_of(tmp_path, "on_hand = 5", ""))
    steps = [
        lambda: room.record("issued", quantity=1, **named),
        lambda: room.record("installed", "N-1", ref="WO-7"),
    ]
    for step in steps if issue_first else steps[::-1]:
        assert step().on_hand == 4
        room.read(int(room.day) + 2)
    assert other_use(room) == 0 and room.demand[None].on_hand == 4


def test_other_jobs_count_apart_and_teach_other_use(tmp_path):
    room = Stockroom(plant_of(tmp_path, "on_hand = 9", "")).record("installed", "N-1")
    assert room.record("issued", "N-2", quantity=1, id="a").on_hand == 7
    assert room.read(10).record("issued", "N-1", quantity=3, id="b").on_hand == 4
    assert room.record("issued", "N-1", quantity=-2, id="c").on_hand == 6
    assert other_use(room) > 0.1
    for name in "abc":
        room.record("reversed", reverses=name)
    assert room.on_hand == 8 and other_use(room) == 0


def test_the_store_that_issued_the_spare_gave_it(tmp_path):
    room = Stockroom(plant_of(tmp_path, "on_hand = { north = 2, south = 2 }"))
    assert room.record("installed", "N-1").on_hand == {"north": 1, "south": 2}
    assert room.record("issued", "N-1", quantity=1, store="south").on_hand == {
        "north": 2,
        "south": 1,
    }


def test_a_spare_that_is_drawn_for_a_failed_machine_is_not_bought_again(tmp_path):
    room = Stockroom(plant_of(tmp_path, "on_hand = 1", ""), machines=("N-1", "N-2"))
    room.record("failed", "N-1").record("issued", "N-1", quantity=1)
    room.machines = ("N-2",)
    assert room.read(1).read(2).demand[None].on_hand == 0 and not room.out.orders
    assert len(room.read(9).out.orders) == 1  # a week on, it has evidently gone elsewhere


def weekly_issues(weeks):
    return [
        message(part="bearing", event="issued", quantity=2, time=at(7 * week + 0.3))
        for week in range(weeks)
    ]


def reviews_of(plant, history):
    return [record for out in outputs_of(Pipeline(plant), history) for record in out.demand]


def test_a_part_with_no_component_is_reviewed_daily_from_its_issues(tmp_path):
    plant = plant_of(tmp_path, "on_hand = 1000", "[parts.unused]", monitored=False)
    reviews = reviews_of(plant, weekly_issues(60))
    for part in plant.parts:
        days = [record.time[:10] for record in reviews if record.part == part]
        assert days == [at(day)[:10] for day in range(59 * 7 + 1)]
    last = {record.part: record for record in reviews}
    assert last["bearing"].mean == pytest.approx(31 * 2 / 7, rel=0.1)  # far beyond the journal
    assert (last["bearing"].on_hand, last["bearing"].machines) == (880, 0)


def test_a_repeated_review_is_the_one_that_would_be_worked_out(tmp_path, monkeypatch):
    plant = plant_of(tmp_path, "on_hand = { north = 30, south = 9 }", monitored=False)
    history = [issue.replace(b"{", b'{"store": "north", ') for issue in weekly_issues(20)]

    def figures():
        return [replace(record, score=None) for record in reviews_of(plant, history)]

    repeated = figures()
    monkeypatch.setattr(Reviewer, "_steady", lambda *_: None)
    monkeypatch.setattr(Planner, "blank", lambda *_: None)
    assert repeated == figures() and any(record.transfers for record in repeated)


def test_a_worker_reviews_such_a_part_by_the_wall_clock(tmp_path):
    room = Stockroom(plant_of(tmp_path, "on_hand = 4", "", monitored=False), machines=())
    room.send(now=parse_time(at(100.5)))
    assert room.demand[None].warnings == ["no_history"] and room.on_hand == 4
    (store,) = room.out.stock[-1].stores or [room.out.stock[-1]]
    assert room.demand[None].stockout_probability is store.stockout_probability is None
    room.send({"part": "bearing", "event": "issued", "quantity": 4, "time": at(99)})
    assert room.on_hand == 0 and room.demand[None].on_hand == 0
    room.send(now=parse_time(at(103.5)))
    days = sorted({record.time[:10] for record in room.out.demand})
    assert days == [at(day)[:10] for day in range(99, 103)] and not room.demand[None].warnings


def test_counts_that_keep_falling_bring_an_order(tmp_path):
    shutil.copytree(Path(__file__).with_name("unmonitored-issues"), tmp_path, dirs_exist_ok=True)
    files = ("--plant", tmp_path / "plant.toml", "--events", tmp_path / "e.csv")
    call("run", tmp_path / "r.csv", *files, "--out", tmp_path)
    demand, orders = (
        list(map(json.loads, (tmp_path / f"{name}.jsonl").read_text().splitlines()))
        for name in ("demand", "orders")
    )
    empty = next(record for record in demand if record["on_hand"] == 0)
    assert empty["mean"] == pytest.approx(2.5, rel=0.2) and orders[0]["time"] < empty["time"]
    assert "other use" in orders[0]["reason"]


@pytest.mark.parametrize(("last", "is_left_out"), [("2025-06-10", True), ("2023-06-10", False)])
def test_the_user_is_told_of_a_last_event_that_is_taken_for_a_wrong_date(
    last, is_left_out, monkeypatch
):
    notes = []
    monkeypatch.setattr("sparecast.tools.offline.note", notes.append)
    issue = '{"part": "seal", "event": "issued", "quantity": 1, "time": "%sT00:00:00Z"}'
    history = [(issue % day).encode() for day in ("2023-01-10", "2023-03-10", last)]
    plant = Plant(components={}, other_parts={"seal": Part(name="seal", on_hand=5)})
    stock = [record for out in outputs_of(Pipeline(plant), history) for record in out.stock]
    assert stock[-1].on_hand == 2 + is_left_out
    assert [line[:10] for line in notes] == ["left out 1"] * is_left_out
