"""One component's rows on their way from extract to the partitions of update."""

from collections.abc import Iterator, Sequence
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ....models.arrays import Flags, Floats, Ints, Rows
from ....schemas.config.component import Component
from ..machine_index import buffers
from ..messages import FEATURE_ROW, Features, encode
from ..outputs import Outputs

_FRAME_BYTES = 512 * 1024
_LARGEST_ORIGINAL = 8 * 1024  # a waveform is not worth sending on for the rare late one


class Block(NamedTuple):
    """Records of one component, as columns."""

    machines: pa.StringArray
    partitions: Ints
    rows: Rows  # FEATURE_ROW
    values: Floats  # a row of features each
    originals: list[bytes] | None  # rows of a table have no bytes of their own

    def only(self, chosen: Flags) -> "Block":
        """Some of the rows."""
        originals = self.originals and list(compress(self.originals, chosen.tolist()))
        numbers = (self.partitions[chosen], self.rows.compress(chosen), self.values[chosen])
        return Block(self.machines.filter(chosen), *numbers, originals)


class FeatureBatch:
    """Collects single records and whole columns, and turns them into frames."""

    def __init__(self, component: Component) -> None:
        self.component = component
        self.blocks: list[Block] = []
        self._singles: list[tuple[str, int, tuple[int, ...], Sequence[float], bytes]] = []

    def add(
        self,
        machine: str,
        partition: int,
        row: tuple[int, ...],
        values: Sequence[float],
        raw: bytes,
    ) -> None:
        """Add one record, as the fields of its FEATURE_ROW and its features."""
        self._singles.append((machine, partition, row, values, raw))

    def flush(self, plant: str, sources: list[tuple[str, int]], out: Outputs) -> None:
        """Put the frames into `out`."""
        if not self._singles and not self.blocks:
            return
        machines, partitions, rows, values, texts = self._joined()
        sizes = np.diff(buffers(machines)[0]) + (FEATURE_ROW.itemsize + 8 + values[0].nbytes)
        originals = np.fromiter(texts or (), object)
        if texts:
            lengths = np.fromiter(map(len, texts), np.int64, len(texts))
            lengths[lengths > _LARGEST_ORIGINAL] = 0
            originals[lengths == 0], sizes = None, sizes + lengths
        for partition, chosen in _pieces(_interleaved(rows), partitions, sizes):
            bounds, text = buffers(machines.take(chosen))
            frame = Features(
                plant=plant,
                component=self.component.name,
                features=self.component.model.features,
                sources=sources,
                name_bounds=bounds.tobytes(),
                name_text=text[: bounds[-1]].tobytes(),
                rows=rows.take(chosen).tobytes(),
                originals=encode(originals[chosen].tolist() if texts else []),
                values=values.take(chosen, 0).astype("<f8", copy=False).tobytes(),
            )
            out.signals.append((partition, encode(frame)))

    def _joined(self) -> Block:
        blocks = list(self.blocks)
        if self._singles:
            names, partitions, rows, values, raws = map(list, zip(*self._singles, strict=True))
            columns = (np.array(partitions), np.array(rows, FEATURE_ROW), np.array(values))
            blocks.append(Block(pa.array(names, pa.string()), *columns, raws))
        if len(blocks) == 1:
            return blocks[0]
        originals = None
        if any(block.originals for block in blocks):
            originals = [raw for b in blocks for raw in b.originals or [b""] * len(b.rows)]
        return Block(
            pa.concat_arrays([block.machines for block in blocks]),
            np.concatenate([block.partitions for block in blocks]),
            np.frombuffer(bytearray().join(block.rows.data for block in blocks), FEATURE_ROW),
            np.concatenate([block.values for block in blocks]),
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
