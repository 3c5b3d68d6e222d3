"""A route sheet from `init` to orders, with nothing but the commands that `init` prints."""

import shutil

from support import sparecast
from support.cluster import TOPICS, all_messages, by_id
from support.commands import CASES, printed_commands

WORN = {"P-105/pump_de", "P-120/pump_de", "P-112/motor_de"}


def test_every_point_is_watched_and_kafka_gives_what_run_gives(rig, tmp_path):
    (folder := tmp_path / "site").mkdir()
    shutil.copy(CASES / "route.xlsx", folder)
    for command in printed_commands(sparecast("init", "route.xlsx", cwd=folder).stdout):
        sparecast(*command, cwd=folder)
    ran = {t: by_id((folder / f"results/{t}.jsonl").read_bytes().splitlines()) for t in TOPICS}

    latest = {f"{h['machine']}/{h['component']}": h for h in ran["health"].values()}
    assert len(latest) == 30 * 3 and not ran["rejected"]
    assert set(sorted(latest, key=lambda name: latest[name]["life_p50_s"] or 0)[:3]) == WORN
    assert all(latest[name]["action"] != "run" for name in WORN)
    assert WORN & {name for order in ran["orders"].values() for name in order["positions"]}

    where = ("--broker", rig.connection.broker, "--prefix", rig.connection.prefix)
    sparecast("replay", "route.xlsx", *where, cwd=folder)
    rig.plant_path = folder / "plant.toml"
    worker = rig.start()
    rig.await_records("demand", lambda found: len(found) >= len(ran["demand"]))
    assert worker.stop() == 0
    for topic in TOPICS:
        assert by_id(all_messages(rig.connection, topic)) == ran[topic]
