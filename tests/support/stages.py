"""A typed model, records to feed it, and the three stages wired as the worker wires them."""

import json
import math

import msgspec
import numpy as np

from sparecast.schemas.config.model import Model
from sparecast.streams.pipeline.extract.stage import Extract, LocalMessage
from sparecast.streams.pipeline.in_memory import Pipeline, plant_for
from sparecast.streams.pipeline.outputs import Outputs
from sparecast.streams.pipeline.plan.stage import Plan
from sparecast.streams.pipeline.update.stage import Update

T0 = 1772323200  # 2026-03-01T00:00:00Z
MINUTE, HOUR, DAY = 60, 3600, 86400
TOPICS = ("health", "demand", "orders", "rejected")

# Level ln(rms) starts near ln 0.5 and reaches ln 3 after about 180 minutes.
MODEL = {
    "format": 1,
    "signal": "rms",
    "threshold": 3.0,
    "time_unit": "min",
    "scale": {"power": 0, "offset": 0},
    "prior": {"start_mean": -0.7, "start_var": 0.01, "drift_mean": 0.01, "drift_var": 1e-5},
    "diffusion": 1e-4,
    "noise": 1e-4,
}
PART = {
    "name": "bearing",
    "machines": ("pump-*",),
    "lead_time_s": 20.0 * MINUTE,
    "review_every_s": 10.0 * MINUTE,
    "publish_every_s": 5.0 * MINUTE,
}


def model(**changes):
    return msgspec.convert({**MODEL, **changes}, Model)


def plant(wear=None, **changes):
    return plant_for(wear or model(), **{**PART, **changes})


def message(**fields):
    return json.dumps(fields).encode()


def reading(minute, rms=None, machine="pump-1"):
    """By default, of a part that wears as the model expects."""
    rms = 0.5 * math.exp(0.01 * minute) if rms is None else rms
    return message(machine=machine, time=T0 + minute * MINUTE, features={"rms": rms})


def event(minute, kind, machine="pump-1", **more):
    return message(machine=machine, time=T0 + minute * MINUTE, event=kind, **more)


def stock(minute, kind, **more):
    return message(part="bearing", time=T0 + minute * MINUTE, event=kind, **more)


def run(messages, settings=None):
    """All outputs of the pipeline, with `.last`: each machine as it stands at the end."""
    pipeline = Pipeline(settings or plant())
    out = pipeline.feed(*messages)
    out.absorb(pipeline.tick())
    out.last = {record.machine: record for record in pipeline.health()}
    return out


def reasons(out):
    return [record.reason for record in out.rejected]


def by_id(out, topics=TOPICS):
    """Each topic with repeated ids dropped. A repeated id must not have other content."""
    found = {topic: {} for topic in topics}
    for topic, records in found.items():
        for record in getattr(out, topic):
            assert records.setdefault(record.id, record) == record
    return found


def rough_history(seed, machines=5, minutes=260):
    """(key, message) in time order: wear, failures, refits, receipts and a share of bad records."""
    random = np.random.default_rng(seed)
    ages, drifts = np.zeros(machines), random.uniform(0.008, 0.03, machines)
    history = []
    for minute in range(minutes):
        for number in range(machines):
            name, luck = f"pump-{number}", random.random()
            rms = 0.5 * math.exp(drifts[number] * ages[number] + random.normal(0, 0.01))
            ages[number] += 1
            records = [] if luck < 0.1 else [reading(minute, rms, name)]
            if luck > 0.98:
                records += [records[0], reading(minute - 3, rms, name), reading(minute, -1, name)]
            if luck > 0.995:
                records += [b"{", reading(minute + 10**7, rms, name)]
            if rms > 3:
                records += [event(minute, "failed", name), event(minute, "installed", name)]
                ages[number] = 1
            history += [(name, record) for record in records]
        if minute % 45 == 44:
            history.append(("bearing", stock(minute, "received", quantity=1)))
    return history


class Cluster:
    """Logs, partitions and checkpoints in memory, so that a test chooses batches and crashes."""

    def __init__(self, settings, partitions=3):
        self.plant, self.partitions, self.out = settings, partitions, Outputs()
        self.logs = {
            (name, p): [] for name in ("in", "signals", "risks") for p in range(partitions)
        }
        self.committed = dict.fromkeys(self.logs, 0)
        self.pages = {key: {} for key in self.logs}
        self.restart()

    def restart(self, settings=None):
        """As after `kill -9`: back to the last checkpoints."""
        self.plant = settings or self.plant
        self.read, self.stages = dict(self.committed), {}
        for name, p in self.logs:
            if name == "in":
                self.stages[name, p] = Extract(self.plant, self.partitions)
                continue
            stage = (
                Update(self.plant, p, self.partitions) if name == "signals" else Plan(self.plant, p)
            )
            stage.restore(self.pages[name, p])
            self.stages[name, p] = stage
            self.checkpoint((name, p))

    def send(self, history):
        for key, value in history:
            p = sum(key.encode()) % self.partitions
            log = self.logs["in", p]
            log.append(LocalMessage("readings", p, len(log), 0, value))

    def step(self, key, size):
        batch = self.logs[key][self.read[key] :][:size]
        self.read[key] += len(batch)
        out = self.stages[key].process(batch)
        for name in ("signals", "risks"):
            for p, frame in getattr(out, name):
                self.logs[name, p].append(frame)
        self.out.absorb(out)

    def checkpoint(self, key):
        if key[0] != "in":
            merged = {**self.pages[key], **self.stages[key].changed_pages()}
            self.pages[key] = {name: page for name, page in merged.items() if page is not None}
        self.committed[key] = self.read[key]

    def behind(self):
        return [key for key, log in self.logs.items() if self.read[key] < len(log)]

    def drain(self, checkpoint=True):
        """Process everything, then let the grace pass."""
        for _ in range(2):
            while keys := self.behind():
                self.step(keys[0], 10**6)
            for p in range(self.partitions):
                if self.stages["risks", p].waiting():
                    self.logs["risks", p].append(self.stages["risks", p].tick())
        for key in self.logs if checkpoint else ():
            self.checkpoint(key)
        return self.out

    def health(self):
        updates = [self.stages["signals", p] for p in range(self.partitions)]
        return {record.machine: record for update in updates for record in update.health()}
