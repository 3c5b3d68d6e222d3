"""Imports into the three stages, seen through what outlasts Kafka's retention and nothing else."""

import json
import shutil
from pathlib import Path

from msgspec.structs import replace

from sparecast.schemas.codecs.decoder import LocalMessage
from sparecast.schemas.config.sources.file import load_file_sources
from sparecast.schemas.times import parse_time
from sparecast.streams.kafka.compacted.latest import Copies, decode_copy
from sparecast.streams.pipeline.in_memory import Pipeline
from sparecast.tools.entries.writer import message_of
from sparecast.tools.files.options import ReadOptions
from sparecast.tools.imports.importer import compare, read_file
from sparecast.tools.imports.options import options_for
from sparecast.tools.plants import open_plant
from sparecast.tools.projection.projection import Projection

from . import ROOT

PLANT = """
[parts.6205]
lead_time = "7d"
approval = true
on_hand = {on_hand}

[parts.seal]
lead_time = "7d"
approval = true

[components.motor_de]
part = "6205"
model = "model.json"
machines = ["P-1", "P-2"]
"""
STORES = '[stores.north]\nmachines = ["P-1"]\n[stores.south]\nmachines = ["P-2"]\n'


def manual_mappings():
    return "\n".join((ROOT / "examples" / name).read_text() for name in ("sap.toml", "maximo.toml"))


def write_plant(folder, stores=False, more=""):
    shutil.copy(ROOT / "tests/tools/stock-cases/supplier-return/model.json", folder)
    own = PLANT.format(on_hand="{ north = 5, south = 5 }" if stores else 5)
    (path := Path(folder) / "plant.toml").write_text(own + STORES * stores + more)
    return path


class Site:
    """Its ledgers open on 2026-03-01. Each call is a minute later than the one before."""

    def __init__(self, folder, stores=False, more=""):
        self.folder, path = folder, write_plant(folder, stores, more)
        self.plant, self.sources = open_plant(path), load_file_sources(path)
        self.pipeline, self.copies, self.projection = Pipeline(self.plant), Copies(), Projection()
        self.projection.use(self.plant)
        self.offset, self.rejected, self.now = 0, [], parse_time("2026-03-01T00:00Z")
        self.send(
            *({"machine": m, "time": "2026-03-01T00:00Z", "rms": 0.5} for m in ("P-1", "P-2"))
        )
        self.on("2026-03-20")

    def on(self, day):
        self.now = parse_time(f"{day}T12:00Z")

    def send(self, *values, topic="input"):
        self.now += 60 * 10**6
        values = [json.dumps(v).encode() if isinstance(v, dict) else v for v in values]
        written, first = self.now // 1000, self.offset
        self.offset += len(values)
        fed = [LocalMessage(topic, 0, first + n, written, v) for n, v in enumerate(values)]
        for outputs in (self.pipeline.feed(*fed), *self.pipeline.finish()):
            self.rejected += outputs.rejected
            held = self.copies.take(outputs) + self.copies.release(1).get(0, [])
            for key, value in held:
                self.projection.add(decode_copy(key, value), written, is_copy=True)
        self.projection.commit()

    def preview(self, kind, text, name="export.csv", as_of=None, **stated):
        (path := self.folder / name).write_text(text)
        read = options_for(path, kind, ReadOptions(sources=self.sources), **stated)
        return compare(read_file(path, read, self.plant, self.now, as_of), self.projection)

    def take(self, kind, text, name="export.csv", **stated):
        preview = self.preview(kind, text, name, **stated)
        assert not preview.faults
        passed = sum(map(len, preview.passed_over.values()))
        assert preview.new + preview.known + passed == preview.rows
        events = [message_of(replace(event, by="kim")) for _, event in preview.events]
        self.send(*preview.readings, *events)
        return preview

    def stock(self, part="6205", store=None):
        level = self.projection.stock.level(part, store)
        return level.on_hand, level.on_order

    def orders(self, part="6205"):
        lines = self.projection.stock.order_lines(part)
        return {
            o.purchase.ref: (o.purchase.quantity, o.purchase.due[:10]) for o in lines if o.is_open
        }
