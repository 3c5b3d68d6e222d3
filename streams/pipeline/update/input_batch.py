"""Consecutive frames of one part as one set of rows, without those seen before."""

from collections.abc import Sequence

import msgspec
import numpy as np
import pyarrow as pa

from ....models.arrays import Flags
from ....schemas.errors import Refusal
from ..extract.signal_batch import rebuilt
from ..messages import PARTIAL, READING, SIGNAL_ROW, Origin, Signals
from ..outputs import Outputs, rejected
from ..signal import Signal
from .partials import Assembly, assemble
from .state import Marks


class InputBatch:
    """`wanted` marks the rows that are still in play."""

    def __init__(self, frames: Sequence[Signals], marks: Marks, out: Outputs) -> None:
        self._frames = frames
        self._out = out
        names = [_machines(frame) for frame in frames]
        self.machines = pa.concat_arrays(names)
        self._originals: dict[int, list[bytes | None]] = {}
        self.rows = np.frombuffer(bytearray().join(frame.rows for frame in frames), SIGNAL_ROW)
        self._starts = np.cumsum([0, *map(len, names)])
        self.wanted: Flags = np.zeros(len(self.rows), bool)
        for frame, start, stop in zip(frames, self._starts, self._starts[1:], strict=False):
            sources, positions = self.rows["source"][start:stop], self.rows["position"][start:stop]
            reached = np.array([marks.get(source, -1) for source in frame.sources])
            self.wanted[start:stop] = positions > reached[sources]
            np.maximum.at(reached, sources.astype(np.intp), positions.copy())  # far faster aligned
            marks.update(
                (s, at) for s, at in zip(frame.sources, reached.tolist(), strict=True) if at >= 0
            )
        if replayed := len(self.rows) - int(self.wanted.sum()):
            out.counts["replayed"] += replayed

    def origin(self, i: int, features: Sequence[str]) -> Origin:
        """Where row i came from."""
        number = int(np.searchsorted(self._starts, i, "right")) - 1
        frame, row = self._frames[number], self.rows[i]
        if number not in self._originals:
            self._originals[number] = msgspec.msgpack.decode(frame.originals)
        originals = self._originals[number]
        original = originals[i - self._starts[number]] if originals else None
        topic, partition = frame.sources[row["source"]]
        original = original or rebuilt(self.machines[i].as_py(), row, features)
        return Origin(topic, partition, int(row["position"]), original)

    def refuse(self, i: int, refusal: Refusal, features: Sequence[str]) -> None:
        """Take row i out of play, and say why."""
        self.wanted[i] = False
        self._out.rejected.append(rejected(refusal, self.origin(i, features), self.rows["time"][i]))

    def complete_partials(self, waiting: dict[str, list[Assembly]], signal: Signal) -> None:
        """Turn each PARTIAL row that completes a reading into that reading; keep the others."""
        terms = np.frombuffer(b"".join(frame.partials for frame in self._frames), "<f8")
        if not len(terms):
            return
        partial = np.flatnonzero(self.rows["kind"] == PARTIAL).tolist()
        done: list[tuple[int, Assembly]] = []
        for i, values in zip(partial, terms.reshape(len(partial), -1).tolist(), strict=True):
            if not self.wanted[i]:
                continue
            machine, origin = self.machines[i].as_py(), self.origin(i, signal.features)
            open_ = waiting.setdefault(machine, [])
            whole, lost = assemble(open_, int(self.rows["time"][i]), values, origin)
            if not open_:
                del waiting[machine]
            if whole:
                done.append((i, whole))
            self.wanted[i] = whole is not None
            for assembly in lost:
                pairs = zip(signal.features, assembly.terms, strict=True)
                refusal = signal.missing([name for name, value in pairs if value == value])
                self._out.rejected += [
                    rejected(refusal, o, assembly.time) for o in assembly.origins
                ]
        if done:
            rows = [i for i, _ in done]
            signals = signal.of(np.array([whole.terms for _, whole in done]))
            self.rows["kind"][rows], self.rows["signal"][rows] = READING, signals
            self.rows["time"][rows] = [whole.time for _, whole in done]
            for k in np.flatnonzero(~signal.accepts(signals)).tolist():
                i, whole = done[k]
                self.wanted[i], refusal = False, signal.refusal(signals[k])
                self._out.rejected += [rejected(refusal, o, whole.time) for o in whole.origins]


def _machines(frame: Signals) -> pa.StringArray:
    bounds, text = pa.py_buffer(frame.name_bounds), pa.py_buffer(frame.name_text)
    return pa.StringArray.from_buffers(len(frame.rows) // SIGNAL_ROW.itemsize, bounds, text)
