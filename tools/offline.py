"""The pipeline over a history file, for `run` and `predict`."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO, TypeAlias

import msgspec
import numpy as np
import pyarrow as pa
from msgspec.structs import replace

from ..schemas.codecs.arrow import instants
from ..schemas.codecs.decoder import LocalMessage
from ..schemas.config.component import DEFAULT_MAX_GAP_S, inline_component
from ..schemas.config.model import load_model
from ..schemas.config.plant import Plant
from ..schemas.errors import InputError
from ..schemas.records.outputs import Rejected
from ..schemas.times import SECOND, format_time
from ..streams.kafka.compacted.latest import Entered
from ..streams.pipeline.in_memory import Pipeline
from ..streams.pipeline.outputs import Outputs
from .files.history.feed import items_of
from .files.history.reader import open_history
from .files.notes import note
from .files.options import Paths, ReadOptions
from .files.points.coverage import plant_coverage
from .files.points.one_model import plant_around
from .terminal import plain

TOPICS = ("health", "demand", "orders", "stock", "rejected")
# Rows are fed in batches, since outputs for each row of a whole table would fill memory. But each
# component in a batch costs as much as hundreds of rows, so a plant with many gets larger ones.
_ROWS, _MOST_ROWS, _ROWS_A_COMPONENT = 16384, 65536, 32
_RAW_BYTES = 4 * 2**20
_encode_lines = msgspec.json.Encoder().encode_lines

Item: TypeAlias = pa.RecordBatch | bytes
AnyItem: TypeAlias = Item | LocalMessage


def plant_items(readings: Path, events: Paths, read: ReadOptions, plant: Plant) -> Iterator[Item]:
    """A history in a plant's spelling. The user is told of points that the plant does not watch."""
    with open_history(readings, events, read.for_plant(plant)) as history:
        for line in plant_coverage(plant, history.survey, history.name):
            note(line)
        yield from items_of(history)


@contextmanager
def model_items(
    readings: Path, events: Paths, read: ReadOptions, path: Path
) -> Iterator[tuple[Plant, Iterator[Item]]]:
    """A plant that watches a history's points with the model at `path`, and that history."""
    model = load_model(path)
    with open_history(readings, events, read.expecting(model.features)) as history:
        plant = plant_around(inline_component(model, path.stem), history)
        items = items_of(history)
        first = list(islice(items, 16))
        gap_s = max_gap_s(first)
        patient = (replace(component, max_gap_s=gap_s) for component in plant.components.values())
        yield Plant.of(*patient), chain(first, items)


def outputs_of(pipeline: Pipeline, items: Iterable[AnyItem]) -> Iterator[Outputs]:
    """Run a history in time order. Its end stands in for the grace that closes reviews."""
    group: list[AnyItem] = []
    rows = raw_bytes = 0
    enough = min(max(_ROWS, _ROWS_A_COMPONENT * pipeline.components), _MOST_ROWS)
    for item in items:
        if isinstance(item, bytes | LocalMessage):
            pieces = [item]
            raw_bytes += len(item if isinstance(item, bytes) else item.value or b"")
        else:
            pieces = [item.slice(start, _ROWS) for start in range(0, len(item), _ROWS)]
        for piece in pieces:
            group.append(piece)
            rows += 1 if isinstance(piece, bytes | LocalMessage) else len(piece)
            if rows >= enough or raw_bytes >= _RAW_BYTES:
                yield pipeline.feed(*group)
                yield from pipeline.settle()
                group, rows, raw_bytes = [], 0, 0
    yield pipeline.feed(*group)
    astray = 0
    for batch in pipeline.finish(keep=False):
        astray += batch.counts["astray"]
        yield batch
    if astray:
        note(
            f"left out {astray:,} of the history's last events, which come over a year after "
            "every other record; check their date, or add a later event such as a count"
        )


def max_gap_s(items: Sequence[Item]) -> float:
    """The default `max_gap`, or more where these tables show that readings are far apart."""
    last: dict[str, int] = {}
    gaps = []
    for table in items:
        if not isinstance(table, bytes) and "machine" in table.schema.names:
            pairs = zip(table["machine"].to_pylist(), instants(table["time"]).tolist(), strict=True)
            for machine, time in islice(pairs, _ROWS):
                if time > last.get(machine, time):
                    gaps.append(time - last[machine])
                last[machine] = time
    return max(DEFAULT_MAX_GAP_S, 20 * float(np.median(gaps or [0])) / SECOND)


class Rejections:
    """A tally of rejected records, with one example for each reason."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, Rejected] = {}

    def add(self, records: Iterable[Rejected]) -> None:
        """Count more records."""
        for record in records:
            self._counts[record.reason] += 1
            self._examples.setdefault(record.reason, record)

    def noted(self, batch: Outputs) -> Outputs:
        """Count a batch's, and pass it on."""
        self.add(batch.rejected)
        return batch

    def check_columns(self, used: int, path: Path) -> None:
        """Raise `InputError` if the file never has the features that the models need."""
        if not used and set(self._counts) == {"missing_feature"}:
            raise InputError("\n".join([f"{path}: has no reading for this plant", *self.lines()]))

    def lines(self) -> list[str]:
        """A line for each reason, the commonest first, and those of any source that it suggests."""
        lines: list[str] = []
        for reason, count in self._counts.most_common():
            first = self._examples[reason]
            when = "" if first.time == format_time(0) else f" at {first.time}"
            lines += f"{count:,} rejected as {reason}, the first{when}: {first.detail}".split("\n")
        return list(map(plain, lines))


def write_outputs(outputs: Iterable[Outputs], folder: Path) -> Counter[str]:
    """Write a JSON Lines file for each topic and one for the journal, and count the records.

    An earlier run's files are replaced only once this one has succeeded.
    """
    folder.mkdir(parents=True, exist_ok=True)
    drafts = {topic: folder / f".{topic}.jsonl.part" for topic in (*TOPICS, "journal")}
    counts: Counter[str] = Counter()
    try:
        with ExitStack() as stack:
            files = {topic: stack.enter_context(path.open("wb")) for topic, path in drafts.items()}
            for batch in outputs:
                _write(files["journal"], (Entered.of(*read) for read in batch.events))
                for topic in TOPICS:
                    _write(files[topic], getattr(batch, topic))
                    counts[topic] += len(getattr(batch, topic))
        for topic, path in drafts.items():
            path.replace(folder / f"{topic}.jsonl")
    finally:
        for path in drafts.values():
            path.unlink(missing_ok=True)
    return counts


def _write(file: BinaryIO, records: Iterable[object]) -> None:
    """A few at a time, since a large batch's text would add to the peak of memory."""
    rest = iter(records)
    while some := list(islice(rest, 256)):
        file.write(_encode_lines(some))
