import asyncio
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import pytest
from msgspec.structs import replace

from sparecast.schemas.config.plant import load_plant
from sparecast.schemas.config.register import Asset, PlantRegister
from sparecast.schemas.records.outputs import Advice
from sparecast.schemas.times import SECOND, parse_time
from sparecast.tools.notify.notifier import Notifier
from sparecast.tools.notify.outbox import Outbox
from sparecast.tools.notify.settings import read_routes
from sparecast.tools.projection.projection import Projection
from support.console import batch
from support.deployment import SOUND_PART, write_plant
from support.receivers import SECRET, Mailbox, receiving
from support.records import at, demand, health, order, still_open, stock, two_stores

DAY_S = 86400
FAILED = health("N-1", 1, stage="failed", action="replace")
WORN = health("S-1", 1, stage="degrading", action="order", replace_at=at(100))
DEAD = health("S-2", 1, warnings=["dead_sensor"])
ADVICE = Advice(
    **{"id": "bearing@1", "since": at(1), "quantity": 2, "cost": 240.0, "expedite": False},
    **{"needed_at": at(200), "order_by": at(100), "policy": "base-stock", "reason": "Worn."},
    **{"at_risk": [], "positions": []},
)


class Rig:
    """A console's notifier, on a clock of its own that starts at noon."""

    def __init__(self, folder, receiver, monkeypatch):
        self.folder, self.receiver, self.plant = folder, receiver, None
        self.now = parse_time(at(0)) // SECOND // DAY_S * DAY_S + DAY_S / 2
        monkeypatch.setattr(time, "time", lambda: self.now)
        self.hook = f'[routes.erp]\nwebhook = "{receiver.url}"\nsecret = "{SECRET}"\n'

    def start(self, settings, *records):
        """With an empty projection, and the outbox that there is."""
        (self.folder / "notify.toml").write_text(settings)
        self.routes = read_routes(self.folder / "notify.toml")
        self.projection = Projection(plant_clock=True, old_after_s=1e9)
        self.outbox = Outbox(self.folder / "notified")
        self.notifier = Notifier(self.projection, self.routes, self.outbox)
        return self.step(*records)

    def step(self, *records, after_s=2):
        """What the webhook takes once these records have come."""
        self.now, seen = self.now + after_s, len(self.receiver.requests)
        self.projection.take(batch(*records)._replace(plant=self.plant))
        asyncio.run(self.notifier.look(self.now))
        for route in self.routes:
            asyncio.run(self.notifier.deliver(route, "https://spares.test", asyncio.Event()))
        taken = (r.json for r in self.receiver.requests[seen:] if r.status == 200)
        return [sent["data"] | {"type": sent["type"].removeprefix("sparecast.")} for sent in taken]


@pytest.fixture
def rig(tmp_path, monkeypatch):
    with receiving() as receiver:
        yield Rig(tmp_path, receiver, monkeypatch)


def titles(sent):
    return [message["title"] for message in sent]


def test_each_kind_is_sent_once_with_its_page(rig):
    review = demand(1)
    late = replace(still_open(order(-99, 3), 3, "chase"), ref="PO-7", supplier="Acme")
    records = (FAILED, WORN, DEAD, review, stock(review, 0, [late], advice=ADVICE))
    assert rig.start(rig.hook) == []
    assert [(m["type"], m["title"], m["url"][19:]) for m in rig.step(*records)] == [
        ("failure", "N-1 bearing has failed", "/machine?name=N-1"),
        ("advice", "Plan to replace S-1 bearing by 19 Jan 2027", "/machine?name=S-1"),
        ("purchase", "Order 2 × bearing by 19 Jan 2027", "/part?name=bearing"),
        ("late_order", "Late: 3 × bearing", "/part?name=bearing"),
        ("sensor", "Check the sensor of S-2 bearing", "/machine?name=S-2"),
    ]
    assert rig.step(*records) == rig.step(replace(WORN, time=at(1.5), replace_at=at(90))) == []
    due = replace(WORN, time=at(2), action="replace")
    assert titles(rig.step(due)) == ["Replace S-1 bearing now"]
    assert (
        rig.start(rig.hook) == rig.step(*records, due) == []
    )  # a restore, or a rebuilt projection


def test_a_promised_day_is_the_same_west_of_greenwich(rig):
    zone = 'timezone = "America/Chicago"'
    rig.plant, review = load_plant(write_plant(rig.folder, zone, bearing=SOUND_PART)), demand(1)
    late = replace(still_open(order(-99, 3), 3, "chase"), due="2027-01-12T00:00:00Z", promised=True)
    [sent] = rig.start(rig.hook, review, stock(review, 0, [late]))
    assert sent["text"].endswith("was due on 12 Jan 2027.")


def test_a_look_lets_batches_be_filed_and_queues_nothing_of_a_replay_that_began(rig, monkeypatch):
    monkeypatch.setattr("sparecast.tools.notify.notifier._PAUSE_EVERY_S", -1)
    rig.start(rig.hook)
    rig.projection.take(batch(FAILED, DEAD))

    async def meanwhile():
        asyncio.get_running_loop().call_soon(rig.projection.take, batch(health("N-1", 48)))
        await rig.notifier.look(rig.now)

    asyncio.run(meanwhile())
    assert rig.step() == []
    assert titles(rig.step(after_s=30)) == ["Check the sensor of S-2 bearing"]


def test_what_somebody_has_answered_is_no_news(rig):
    rig.start(rig.hook)
    review, approved = demand(1), replace(order(1, 2), approval="a1")
    answered = (review, approved, stock(review, 0, [still_open(approved, 2)]))
    assert rig.step(replace(WORN, acknowledged_at=at(1)), *answered) == []
    review, own = demand(1, "seal"), order(1, 4, "seal")
    assert titles(rig.step(review, own, stock(review, 0, [still_open(own, 4)]))) == [
        "Order 4 × seal"
    ]


def test_a_stores_news_reaches_the_sites_that_draw_on_it(rig):
    stores = '[stores.north]\nmachines = ["N-*"]\n[stores.south]\nmachines = ["S-*"]'
    plant = load_plant(write_plant(rig.folder, stores, bearing=SOUND_PART))
    assets = {"N-1": Asset(site="Mill"), "S-1": Asset(site="Kiln")}
    rig.plant = replace(plant, register=PlantRegister(assets=assets))
    rig.start(f'{rig.hook}sites = ["kiln"]')
    orders = [replace(order(1, 1), id=name, store=name) for name in ("north", "south")]
    sent = rig.step(FAILED, WORN, *orders)
    assert [m["items"][0]["sites"] for m in sent] == [["Kiln", "south"]] * 2
    assert sent[1]["title"] == "Order 1 × bearing for south" and not rig.notifier.notices()


def test_moves_and_repairs_go_to_the_stores_that_they_concern(rig):
    north, south, held = two_stores()
    stores = [replace(own, awaiting_repair=1) for own in held.stores]
    rig.start(f'{rig.hook}sites = ["south"]')
    reviews = [replace(review, repair_advised=1) for review in (north, south)]
    sent = rig.step(*reviews, replace(held, stores=stores, awaiting_repair=2))
    assert titles(sent) == ["Move 2 × motor from south to north", "Send 1 × motor for repair"]
    assert sent[1]["items"][0]["store"] == "south"


def test_routes_get_their_own_sites_and_kinds(rig):
    stores = '[stores.North]\nmachines = ["N-*"]\n[stores.South]\nmachines = ["S-*"]'
    rig.plant = load_plant(write_plant(rig.folder, stores, bearing=SOUND_PART))
    with Mailbox().open() as box:
        rig.start(
            f'[routes.north]\nto = "{box.address("n@plant.test")}"\nsites = ["north", "Suoth"]\n'
            f'[routes.sensors]\nto = "{box.address("s@plant.test")}"\nkinds = ["sensor"]'
        )
        rig.step(FAILED, DEAD)
    assert box.subjects("n@") == ["N-1 bearing has failed"]
    assert box.subjects("s@") == ["Check the sensor of S-2 bearing"]
    assert "did you mean 'South'" in dict(rig.notifier.notices())["notifications_misrouted"]


def test_mail_waits_through_an_outage_and_a_restart_and_a_bad_address_repeats_nothing(rig):
    box = Mailbox()
    settings = f'[routes.a]\nto = "{box.address("gone@plant.test", "a@plant.test")}"'
    rig.start(settings)
    rig.step(FAILED)
    assert "a@plant.test) have failed" in dict(rig.notifier.notices())["notifications_failing"]
    box.unknown.add("gone@plant.test")
    with box.open():
        rig.start(settings, health("N-1", 1))  # it has been mended meanwhile
        rig.step(after_s=600)
    assert box.subjects() == ["N-1 bearing has failed"]


def test_retries_slow_down_keep_their_id_and_hold_up_no_other_message(rig):
    rig.start(rig.hook)
    rig.receiver.answer = lambda body: 500 if b"N-1" in body else 200
    rig.step(FAILED)
    for _ in range(60):
        rig.step(after_s=10)
    assert 5 < len(rig.receiver.requests) < 10
    assert [m["type"] for m in rig.step(DEAD, after_s=300)] == ["sensor"]
    rig.receiver.answer = lambda _: 200
    [taken] = rig.step(after_s=300)
    assert {r.headers["webhook-id"] for r in rig.receiver.requests if r.status == 500} == {
        taken["id"]
    }
    assert rig.notifier.notices() == []


def test_a_storm_comes_as_a_few_summaries_that_leave_nothing_out(rig):
    rig.start(rig.hook)
    sent = [m for n in range(60) for m in rig.step(replace(DEAD, machine=f"m{n}"), after_s=30)]
    sent += rig.step(after_s=600)
    assert [m["type"] for m in sent] == ["sensor"] * 10 + ["summary"] * 4
    assert sorted(i["machine"] for m in sent for i in m["items"]) == sorted(
        f"m{n}" for n in range(60)
    )
    assert sent[11]["title"] == "20 bad sensors" and sent[11]["text"].endswith("and 10 more.")


def test_a_new_route_or_a_lost_outbox_gets_one_summary(rig):
    assert titles(rig.start(rig.hook, FAILED, DEAD)) == ["1 failure, 1 bad sensor"]
    assert rig.step() == []


def test_a_replay_sends_only_what_stands_at_its_end(rig):
    rig.start(rig.hook, health("N-1", 0))
    for day in range(1, 30):
        lives = (health(f"m{day}", 24 * day, stage="failed"), health(f"m{day - 1}", 24 * day))
        assert rig.step(*lives) == []
    assert titles(rig.step(after_s=30)) == ["m29 bearing has failed"]


def test_a_flickering_sensor_is_told_once_and_a_later_fault_again(rig):
    rig.start(f'{rig.hook}kinds = ["sensor"]')
    [first] = rig.step(DEAD)
    assert (
        rig.step(health("S-2", 1.1)) == rig.step(replace(DEAD, time=at(1.2)), after_s=DAY_S) == []
    )
    rig.step(health("S-2", 1.3))
    [again] = rig.step(replace(DEAD, time=at(1.4)), after_s=8 * DAY_S)
    assert again["id"] != first["id"]


def test_the_digest_comes_daily_by_the_plants_time_zone_and_says_when_kafka_is_away(rig):
    rig.plant = load_plant(write_plant(rig.folder, 'timezone = "Asia/Tokyo"', bearing=SOUND_PART))
    settings = f'{rig.hook}kinds = ["digest"]\ndigest_at = "07:00"'
    assert rig.start(settings, FAILED) == rig.step(after_s=9.9 * 3600) == []
    assert titles(rig.step(after_s=400)) == ["Daily digest of 2027-01-16: 1 failure"]
    assert rig.start(settings, health("N-1", 1)) == rig.step(after_s=3600) == []
    rig.projection.take = lambda _: rig.projection.fail("connection refused")
    [late] = rig.step(after_s=3 * DAY_S)
    assert late["title"].endswith("01-19: the data may be out of date") and "Kafka" in late["text"]


def test_an_outbox_of_format_1_opens(rig):
    with closing(sqlite3.connect(rig.folder / "notified")) as db:
        db.executescript(Path(__file__).with_name("outbox-1.sql").read_text(encoding="utf-8"))
    assert titles(rig.start(rig.hook, FAILED, DEAD)) == ["Check the sensor of S-2 bearing"]
