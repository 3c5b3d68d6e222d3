"""One part's rows on their way from extract to the partitions of update."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import msgspec
import numpy as np

from ...schemas.times import format_time
from ..arrays import Floats, Ints, Rows
from .frames import EVENT_KINDS, PARTIAL, READING, SIGNAL_ROW, Origin, Signals, encode
from .outputs import Outputs
from .rejects import rejected
from .signal import Signal

_FRAME_BYTES = 512 * 1024
_ROW_BYTES = SIGNAL_ROW.itemsize + 32
_LARGEST_ORIGINAL = 8 * 1024  # a waveform is not worth sending on for the rare late one

# machine, partition, source, position, time, kind, original, the features
Entry = tuple[str, int, int, int, int, int, bytes | None, Any]


def objects(values: Sequence[Any]) -> Any:
    """An array of Python objects, for indexing beside arrays of numbers."""
    return np.fromiter(values, object, len(values))


def rebuilt(machine: str, row: Any, features: Sequence[str]) -> bytes:
    """A SIGNAL_ROW as JSON, to stand in for an original that was not kept."""
    record: dict[str, object] = {"machine": machine, "time": format_time(row["time"])}
    events = [name for name, kind in EVENT_KINDS.items() if kind == row["kind"]]
    if events:
        record["event"] = events[0]
    else:
        record["features"] = {features[0] if len(features) == 1 else "signal": float(row["signal"])}
    return msgspec.json.encode(record)


class SignalBatch:
    """Collects single records and whole columns, and turns them into frames."""

    def __init__(self, signal: Signal) -> None:
        self.signal = signal
        self.entries: list[Entry] = []
        self._blocks: list[tuple[Any, Ints, Rows, Any, Floats]] = []

    def add_columns(self, machines: Any, partitions: Ints, rows: Rows, terms: Floats) -> None:
        """Add readings from a table, which have no bytes of their own."""
        self._blocks.append((machines, partitions, rows, np.full(len(rows), None), terms))

    def flush(self, plant: str, sources: list[tuple[str, int]], out: Outputs) -> None:
        """Compute the signals, and put frames and rejections into `out`."""
        if self.entries:
            self._blocks.append(self._entry_block())
        if not self._blocks:
            return
        machines, partitions, rows, originals, terms = map(
            np.concatenate, zip(*self._blocks, strict=True)
        )
        readings = rows["kind"] == READING
        rows["signal"] = np.where(readings, self.signal.of(terms), terms[:, 0])
        refused = readings & ~self.signal.accepts(rows["signal"])
        for i in np.flatnonzero(refused):
            row = rows[i]
            original = originals[i] or rebuilt(machines[i], row, self.signal.features)
            topic, partition = sources[row["source"]]
            origin = Origin(topic, partition, int(row["position"]), original)
            out.rejected.append(rejected(self.signal.refusal(row["signal"]), origin, row["time"]))
        sizes = np.zeros(len(rows), np.int64)
        if self.entries:
            sizes[-len(self.entries) :] = [len(entry[6] or b"") for entry in self.entries]
            originals[sizes > _LARGEST_ORIGINAL] = None
        sizes = np.where(sizes > _LARGEST_ORIGINAL, 0, sizes) + _ROW_BYTES + terms[0].nbytes
        order = _interleaved(rows)
        order = order[~refused[order]]
        for partition, chosen in _pieces(order, partitions, sizes):
            partial = chosen[rows["kind"][chosen] == PARTIAL]
            frame = Signals(
                plant=plant,
                part=self.signal.part.name,
                signal=self.signal.fingerprint,
                sources=sources,
                machines=machines[chosen].tolist(),
                rows=rows.take(chosen).tobytes(),
                originals=originals[chosen].tolist(),
                partials=terms[partial].astype("<f8").tobytes(),
            )
            out.signals.append((partition, encode(frame)))

    def _entry_block(self) -> tuple[Any, Ints, Rows, Any, Floats]:
        machines, partitions, *numbers, originals, features = (
            [entry[column] for entry in self.entries] for column in range(8)
        )
        rows = np.zeros(len(machines), SIGNAL_ROW)
        for field, values in zip(("source", "position", "time", "kind"), numbers, strict=True):
            rows[field] = values
        terms = np.array(features, np.float64).reshape(len(rows), -1)
        return objects(machines), np.array(partitions), rows, objects(originals), terms


def _interleaved(rows: Rows) -> Ints:
    """An order that keeps each source's own, and merges the sources by time.

    A producer that sets no key spreads one machine's readings over the partitions.
    """
    order = np.lexsort((rows["position"], rows["source"]))
    starts = np.flatnonzero(np.diff(rows["source"][order])) + 1
    if not len(starts):
        return order
    reached = [np.maximum.accumulate(times) for times in np.split(rows["time"][order], starts)]
    return order[np.argsort(np.concatenate(reached), kind="stable")]


def _pieces(order: Ints, partitions: Ints, sizes: Ints) -> Iterator[tuple[int, Ints]]:
    ordered = partitions[order]
    for partition in np.flatnonzero(np.bincount(ordered)).tolist():
        chosen = order[ordered == partition]
        cuts = np.flatnonzero(np.diff(sizes[chosen].cumsum() // _FRAME_BYTES)) + 1
        for start, stop in pairwise([0, *cuts.tolist(), len(chosen)]):
            yield partition, chosen[start:stop]
