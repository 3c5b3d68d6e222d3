"""From a plant's history to advice on the topics: `fit`, a plant file, a worker and `replay`."""

from sparecast.schemas.config.model import load_model
from sparecast.schemas.times import parse_time
from sparecast.tools.simulation.fleet.crew import Call, answer
from sparecast.tools.simulation.fleet.limit import best_limit
from sparecast.tools.simulation.fleet.trial import halfway
from support import shared_data, sparecast
from support.cluster import TOPICS, by_id
from support.fleet import POINTS, shared_fleet

PART = """
[parts.bearing]
lead_time = "14d"
review_every = "7d"
assume_delivery = true
costs = { unit = 120, emergency = 500, holding_per_day = 0.1 }
"""
COMPONENT = """
[components.{point}]
part = "bearing"
model = "model.json"
features = {{ {signal} = "{point}" }}
notice = "3d"
publish_every = "{every}"
costs = {{ planned = 1500, failure = 12000 }}
"""


def through_kafka(rig, *history):
    """The records on each topic, which must be those of `run`."""
    where = ("--broker", rig.connection.broker, "--prefix", rig.connection.prefix)
    sparecast("run", *history, "--plant", rig.plant_path, "--out", rig.folder, timeout=1200)
    ran = {t: by_id((rig.folder / f"{t}.jsonl").read_bytes().splitlines()) for t in TOPICS}
    sparecast("replay", *history, "--plant", rig.plant_path, *where, "--arrow", 2000)
    worker = rig.start("--grace", "3s")
    for topic in ("health", "demand"):
        rig.await_records(topic, lambda found, t=topic: len(found) >= len(ran[t]))
    assert worker.stop() == 0
    read_back = {topic: rig.records(topic) for topic in TOPICS}
    for topic in TOPICS:
        assert read_back[topic] == ran[topic], topic
    return {t: sorted(r.values(), key=lambda record: record["time"]) for t, r in read_back.items()}


def calls_in(health, start):
    """Each time that a component's advice turns to `replace`."""
    called = set()
    for record in health:
        position, time = (record["machine"], record["component"]), parse_time(record["time"])
        if record["action"] != "replace" or record["stage"] == "failed":
            called.discard(position)
        elif time >= start and position not in called:
            called.add(position)
            yield Call(time, *position)


def fleet_job(rig, every):
    """Fit to the first half, and price the second half's advice beside the best limit."""
    history, folder = shared_fleet(shared_data("fleet"), every), rig.folder
    start = halfway(history)
    readings, events = history.before(start).write(folder)
    sparecast("fit", readings, "--events", events, "-o", folder / "model.json", timeout=1200)
    signal = load_model(folder / "model.json").features[0]
    tables = [COMPONENT.format(point=point, signal=signal, every="30d") for point in POINTS]
    rig.plant_path.write_text("".join([PART, *tables]))
    history.write(folder)
    records = through_kafka(rig, readings, "--events", events)
    assert records["orders"] and not records["rejected"]
    advice = answer(calls_in(records["health"], start), history, start)
    return advice, best_limit(history, start).outcome


def test_advice_for_a_fleet_beats_the_best_alarm_limit(rig):
    advice, limit = fleet_job(rig, every=4)
    assert advice.cost < limit.cost and advice.false_swaps <= limit.false_swaps


def test_a_real_fan_is_left_alone_until_its_bearing_goes(rig):
    """It is flat until 20 October, apart from start-ups, and its bearing is then replaced."""
    readings, onset = shared_data("fan") / "train.csv", "2020-10-20"
    options = ("--signal", "z_vel", "--iso-group", 2)
    sparecast("fit", readings, *options, "-o", rig.folder / "model.json")
    rig.plant_path.write_text(PART + COMPONENT.format(point="z_vel", signal="z_vel", every="0s"))
    records = through_kafka(rig, readings)
    sound = [record for record in records["health"] if record["time"] < onset]
    flagged = [r for r in sound if r["action"] != "run" or r["stage"] == "degrading"]
    assert len(flagged) <= 0.05 * len(sound)
    assert sum(order["quantity"] for order in records["orders"]) <= 3
    calls = [call.time for call in calls_in(records["health"], 0)]
    assert calls and min(calls) > parse_time(f"{onset}T00:00:00Z")
