"""Changing the configuration under running workers."""

import pytest
from msgspec.structs import replace

from sparecast.schemas.config.component import with_fields
from sparecast.schemas.config.model import load_model
from sparecast.schemas.config.plant import Plant
from sparecast.streams.kafka import clients
from sparecast.streams.kafka.compacted.config_log import ConfigLog
from sparecast.tools.simulation.plant.plant_file import write_plant
from support.cluster import MACHINES, delete_topics, wait_until
from support.commands import call
from support.deployment import where
from support.plant import MODEL, small_site


def edited(rig, folder, **changes):
    component = with_fields(rig.plant.components["bearing"], **changes)
    return write_plant(Plant.of(component), rig.folder / folder)


def await_version(workers, number):
    line = f"\nsparecast_config_version {number}.0"
    wait_until(lambda: all(line in w.get("/metrics")[1] for w in workers), f"version {number}")


def await_health(rig):
    """Until every reading that was sent has had its health record, and its day a review."""
    readings = [b for b in rig.sent if "event" not in b.schema.names]
    last = readings[-1]["time"][0].as_py().strftime("%Y-%m-%d")
    count = sum(map(len, readings))
    rig.await_records("demand", lambda found: any(last in key for key in found))
    return rig.await_records("health", lambda found: len(found) >= count)


def test_two_workers_change_together_and_a_restart_undoes_nothing(rig):
    workers = [rig.start(), rig.start()]
    rig.feed(30)
    await_health(rig)
    await_version(workers, 1)

    # Another name, and a model that reads the same feature under another name of its own.
    bearing = rig.plant.components["bearing"]
    part = replace(bearing.part, lead_time_s=60 * 86400.0)
    model = replace(bearing.model, signal="overall")
    new = replace(bearing, name="de", inline=False, part=part, model=model)
    path = write_plant(Plant.of(replace(new, features={"overall": "rms"})), rig.folder / "new")

    def previewed():  # once the checkpoints have caught up
        said = call("apply", "--plant", path, *where(rig.connection), "--dry-run")
        return f"Of {MACHINES} components" in said and "Of 1 parts" in said and said

    said = wait_until(previewed, "a preview")
    assert "parts.bearing.lead_time: 7 days → 60 days" in said and "components.de: added" in said
    assert "bearing: stock level" in said and "a review now would order" in said
    log = ConfigLog(rig.connection)
    assert len(log.refresh()) == 1

    rig.feed(3)
    log.publish(Plant.of(replace(new, features={"overall": "rms"})), "apply")
    for _ in range(8):  # readings are in flight while the workers change
        rig.feed(1)
    await_version(workers, 2)
    assert workers[0].stop() == 0
    workers[0] = rig.start()
    rig.feed(3)
    health = await_health(rig)
    await_version(workers, 2)
    by_pump = [r for r in health.values() if r["machine"] == "pump-01"]
    components = [r["component"] for r in sorted(by_pump, key=lambda r: r["time"])]
    assert components == sorted(components) and components[-1] == "de"
    ages = [r["age_s"] for r in sorted(by_pump, key=lambda r: r["time"])]
    assert ages[components.index("de")] >= ages[components.index("de") - 1] > 0

    assert "Published version 3" in call("apply", "--version", 1, *where(rig.connection))
    await_version(workers, 3)
    rig.feed(2)
    await_health(rig)
    reviews = sorted(rig.records("demand").values(), key=lambda record: record["time"])
    assert {round(r["horizon_s"] / 86400) for r in reviews} == {8, 61}
    assert reviews[-1]["horizon_s"] == 8 * 86400
    assert reviews[-1]["machines"] == reviews[-1]["components"] == MACHINES
    assert not rig.records("rejected")
    history = call("apply", "--history", *where(rig.connection))
    assert "Version 3" in history and "components.de: removed" in history
    log.close()


@pytest.mark.slow
def test_a_rolling_restart_with_an_edited_file_orders_as_one_change_does(rig):
    workers = [rig.start(), rig.start()]
    rig.feed(40)
    await_health(rig)
    rig.plant_path = edited(rig, "edited", max_gap_s=9e6)  # it changes no result
    for number in (0, 1):
        rig.feed(10)
        assert workers[number].stop() == 0
        rig.feed(10)
        workers[number] = rig.start()
    await_version(workers, 2)

    delete_topics(rig.connection, "config")
    await_version(workers, 3)
    rig.feed(10)
    rig.finish()


def test_a_model_larger_than_a_message_is_published_whole(connection, tmp_path):
    notes = tuple(f"{hash((n, 1)):x}{hash((n, 2)):x}" for n in range(90_000))
    plant = Plant.of(with_fields(small_site().component, model=replace(MODEL, notes=notes)))
    with clients.admin(connection) as admin:
        settings = {"cleanup.policy": "compact", "max.message.bytes": "1000000"}
        admin.create_topics(
            {connection.topic("config"): {"num_partitions": 1, "configs": settings}}
        )
    call("apply", "--plant", write_plant(plant, tmp_path), *where(connection))
    log = ConfigLog(connection)
    (version,) = log.refresh()
    log.close()
    assert version.plant == plant and len(version.packed) > 1_000_000


def test_a_refit_is_applied_only_if_it_is_better_and_asked_for(connection, tmp_path):
    truth = write_plant(Plant.of(small_site().component), tmp_path / "truth")
    call("simulate", "--plant", truth, "--out", tmp_path, "--machines", 4, "--duration", "99d")
    history = (tmp_path / "readings.csv", "--events", tmp_path / "events.csv")
    call("replay", *history, *where(connection))
    call("archive", "--out", tmp_path / "kept", *where(connection))
    slow = replace(MODEL, prior=replace(MODEL.prior, drift_mean=0.02, drift_var=1e-6))
    wrong = write_plant(Plant.of(with_fields(small_site().component, model=slow)), tmp_path / "w")
    call("apply", "--plant", wrong, *where(connection))

    refit = ("refit", tmp_path / "kept", *where(connection), "--model", "exponential")
    said = call(*refit, "--out", tmp_path / "models")
    assert "seal: better" in said and "Nothing was published" in said
    assert "Published version 2" in call(*refit, "--apply")
    log = ConfigLog(connection)
    model = log.refresh()[-1].plant.components["seal"].model
    log.close()
    assert model == load_model(tmp_path / "models/seal.json")
    assert 0.08 < model.prior.drift_mean * 86400 / model.unit_s < 0.12
    said = call(*refit, "--apply")
    assert "has not seen, and there are 0" in said and "Version 2 stands" in said
