"""For the tests of the archive, the check and the deployment files."""

import json
import re
import time

from pyarrow import parquet

from sparecast.streams.kafka import clients
from sparecast.streams.kafka.topics import ensure_topics
from support import ROOT

MODEL = {
    "format": 1,
    "signal": "rms",
    "threshold": 101,
    "time_unit": "d",
    "prior": {"start_mean": 1, "start_var": 0.01, "drift_mean": 1, "drift_var": 0.01},
    "diffusion": 0.1,
}
SOUND_PART = 'lead_time = "7d"\ncosts = {planned = 400, failure = 6000}\n'


def write_plant(folder, top="", model=MODEL, **parts):
    """Parts that last about 100 days, each given as the lines of its table."""
    (folder / "model.json").write_text(json.dumps(model))
    parts = parts or {"bearing": SOUND_PART}
    tables = (f'[parts.{name}]\nmodel = "model.json"\n{text}\n' for name, text in parts.items())
    (folder / "plant.toml").write_text(top + "\n" + "".join(tables))
    return folder / "plant.toml"


def send(connection, name, values, partition=None):
    ensure_topics(connection, [name])
    producer = clients.producer(connection)
    topic = connection.topic(name)
    encoded = (v if isinstance(v, bytes) else json.dumps(v).encode() for v in values)
    for delivery in [producer.send(topic, value, partition=partition) for value in encoded]:
        delivery.get(60)
    producer.close()


def where(connection):
    return "--broker", connection.broker, "--prefix", connection.prefix


def archived(folder, kind):
    """The rows of one of an archive's sub-folders, without their nulls."""
    tables = map(parquet.read_table, sorted((folder / kind).glob("*.parquet")))
    rows = (row for table in tables for row in table.to_pylist(maps_as_pydicts="strict"))
    return [{name: value for name, value in row.items() if value is not None} for row in rows]


def dockerfile(instruction):
    """The arguments of each such instruction."""
    text = (ROOT / "deploy" / "Dockerfile").read_text().replace("\\\n", " ")
    return re.findall(rf"^{instruction} (.*)", text, re.MULTILINE)


def until(condition, child, patience_s=300):
    """Wait for something that a running `Child` should bring about."""
    deadline = time.monotonic() + patience_s
    while not condition():
        assert child.process.poll() is None, child.last_words()
        assert time.monotonic() < deadline, child.last_words()
        time.sleep(0.5)
