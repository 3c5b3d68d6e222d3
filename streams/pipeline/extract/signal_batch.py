"""One part's rows on their way from extract to the partitions of update."""

import math
from collections.abc import Iterator, Sequence
from itertools import compress, pairwise
from typing import Any, NamedTuple

import msgspec
import numpy as np
import pyarrow as pa

from ....models.arrays import Flags, Floats, Ints, Rows
from ....schemas.records.inputs import MachineEvent, Reading
from ....schemas.times import format_time
from ..machine_index import buffers
from ..messages import EVENT_KINDS, PARTIAL, READING, SIGNAL_ROW, Origin, Signals, encode
from ..outputs import Outputs, rejected
from ..signal import Signal

_FRAME_BYTES = 512 * 1024
_LARGEST_ORIGINAL = 8 * 1024  # a waveform is not worth sending on for the rare late one


class Block(NamedTuple):
    """Records of one part, as columns."""

    machines: pa.StringArray
    partitions: Ints
    rows: Rows  # SIGNAL_ROW, but for `signal`
    terms: Floats  # a row of features each
    originals: list[bytes] | None  # rows of a table have no bytes of their own

    def only(self, chosen: Flags) -> "Block":
        """Some of the rows."""
        originals = self.originals and list(compress(self.originals, chosen.tolist()))
        numbers = (self.partitions[chosen], self.rows.compress(chosen), self.terms[chosen])
        return Block(self.machines.filter(chosen), *numbers, originals)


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
        self.blocks: list[Block] = []
        self._singles: list[tuple[str, int, tuple[int, int, float, int, int], Any, bytes]] = []

    def add(
        self, record: Reading | MachineEvent, partition: int, source: int, position: int, raw: bytes
    ) -> bool:
        """Add one record; False if it has none of the features needed. Raises `Refusal`."""
        if isinstance(record, MachineEvent):
            kind = EVENT_KINDS[record.event]
            terms = (float(record.emergency),) * len(self.signal.features)
        else:
            terms = self.signal.terms(record)
            absent = sum(map(math.isnan, terms))
            if absent == len(terms):
                return False
            kind = PARTIAL if absent else READING
        row = (position, record.time, 0.0, source, kind)
        self._singles.append((record.machine, partition, row, terms, raw))
        return True

    def flush(self, plant: str, sources: list[tuple[str, int]], out: Outputs) -> None:
        """Compute the signals, and put frames and rejections into `out`."""
        if not self._singles and not self.blocks:
            return
        machines, partitions, rows, terms, texts = self._joined()
        readings = rows["kind"] == READING
        rows["signal"] = np.where(readings, self.signal.of(terms), terms[:, 0])
        refused = readings & ~self.signal.accepts(rows["signal"])
        for i in np.flatnonzero(refused).tolist():
            row = rows[i]
            original = (texts and texts[i]) or rebuilt(
                machines[i].as_py(), row, self.signal.features
            )
            topic, partition = sources[row["source"]]
            origin = Origin(topic, partition, int(row["position"]), original)
            out.rejected.append(rejected(self.signal.refusal(row["signal"]), origin, row["time"]))
        sizes = np.diff(buffers(machines)[0]) + (SIGNAL_ROW.itemsize + 8 + terms[0].nbytes)
        originals = np.fromiter(texts or (), object)
        if texts:
            lengths = np.fromiter(map(len, texts), np.int64, len(texts))
            lengths[lengths > _LARGEST_ORIGINAL] = 0
            originals[lengths == 0], sizes = None, sizes + lengths
        order = _interleaved(rows)
        for partition, chosen in _pieces(order[~refused[order]], partitions, sizes):
            bounds, text = buffers(machines.take(chosen))
            taken = rows.take(chosen)
            frame = Signals(
                plant=plant,
                part=self.signal.part.name,
                signal=self.signal.fingerprint,
                sources=sources,
                name_bounds=bounds.tobytes(),
                name_text=text[: bounds[-1]].tobytes(),
                rows=taken.tobytes(),
                originals=encode(originals[chosen].tolist() if texts else []),
                partials=terms[chosen[taken["kind"] == PARTIAL]].astype("<f8").tobytes(),
            )
            out.signals.append((partition, encode(frame)))

    def _joined(self) -> Block:
        blocks = list(self.blocks)
        if self._singles:
            names, partitions, rows, terms, raws = map(list, zip(*self._singles, strict=True))
            columns = (np.array(partitions), np.array(rows, SIGNAL_ROW), np.array(terms))
            blocks.append(Block(pa.array(names, pa.string()), *columns, raws))
        if len(blocks) == 1:
            return blocks[0]
        originals = None
        if any(block.originals for block in blocks):
            originals = [raw for b in blocks for raw in b.originals or [b""] * len(b.rows)]
        return Block(
            pa.concat_arrays([block.machines for block in blocks]),
            np.concatenate([block.partitions for block in blocks]),
            np.frombuffer(bytearray().join(block.rows.data for block in blocks), SIGNAL_ROW),
            np.concatenate([block.terms for block in blocks]),
            originals,
        )


def _interleaved(rows: Rows) -> Ints:
    """An order that keeps each source's own, and merges the sources by time.

    A producer that sets no key spreads one machine's readings over the partitions.
    """
    sources, positions = rows["source"].astype(np.int64), rows["position"].copy()
    turns = np.diff(sources)
    if ((turns > 0) | (turns == 0) & (np.diff(positions) > 0)).all():  # as a fetch gives them
        order = np.arange(len(rows))
    else:
        order = np.lexsort((positions, sources))
    starts = np.flatnonzero(np.diff(sources[order])) + 1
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
