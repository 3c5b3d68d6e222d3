"""A snapshot is one component's report from update, kept as bytes until a review needs it."""

import struct
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ....models.arrays import Flags, Floats, Ints, Rows
from ....models.condition.rows import STUCK, UNANNOUNCED
from ....models.degradation.registry import tracker_for
from ....models.interfaces import HOLD, INSTALL, READ, estimates_of
from ....models.inventory.demand.pool import Group
from ....models.maintenance.action_rule import ActionRule
from ....models.maintenance.need import SWAP
from ....schemas.config.component import Component
from ....schemas.config.plant import fingerprint
from ....schemas.times import NEVER, SECOND
from .. import format_1
from ..messages import RISK_ROW
from ..update.emit import model_tag, report_every

_SERIAL_AND_TIME = struct.Struct("<qq")  # how a RISK_ROW begins
# By the end of a snapshot's tag, in formats 1, 2 and 3. Older swaps are worked out afresh.
_SWAP_BYTES = {"": 0, "swap": 20, "swap/3": SWAP.itemsize}
_AT_ONCE = 4096  # snapshots; a review of a large pool is when the worker needs the most memory


def serial_of(snapshot: bytes) -> int:
    """A machine's later snapshot has the higher serial."""
    return int(_SERIAL_AND_TIME.unpack_from(snapshot)[0]) if snapshot else 0


def time_of(snapshot: bytes) -> int:
    """The instant of a snapshot."""
    return int(_SERIAL_AND_TIME.unpack_from(snapshot)[1])


def unpacked(snapshots: Sequence[bytes], kinds: Sequence[np.dtype[Any]]) -> list[Rows]:
    """The rows with which each snapshot begins. NumPy copies bytes faster than fields."""
    tables = [np.empty((len(snapshots), kind.itemsize), np.uint8) for kind in kinds]
    for start in range(0, len(snapshots), _AT_ONCE):
        some, at = snapshots[start : start + _AT_ONCE], 0
        packed = np.frombuffer(b"".join(some), np.uint8).reshape(len(some), -1)
        for table in tables:
            table[start : start + _AT_ONCE] = packed[:, at : (at := at + table.shape[1])]
    return [np.ndarray(len(table), kind, table) for table, kind in zip(tables, kinds, strict=True)]


class SnapshotCodec:
    """Packs and unpacks one component's snapshots. Each is a RISK_ROW, an estimate and a SWAP."""

    def __init__(self, component: Component) -> None:
        self.component = component
        self.tracker = tracker_for(component.model)
        self.signal = fingerprint(component.model.signal)
        self.model = model_tag(component, self.tracker)
        self._dtype = np.dtype(
            [("row", RISK_ROW), ("estimate", self.tracker.estimate_dtype), ("swap", SWAP)]
        )
        self.tag = f"{self.model}+swap/3"
        self._format_1 = format_1.Estimates(component, self.tracker.estimate_dtype)
        self._every = report_every(component)
        self.size = self._dtype.itemsize

    def pack(
        self, rows: Rows, estimates: bytes, swaps: bytes, signal: str, model: str
    ) -> list[bytes]:
        """The snapshots of these rows. Estimates of another model are never read as this one's."""
        if model == self._format_1.tag:
            model, estimates = self.model, self._format_1.widen(estimates)
        if model != self.model:
            rows, estimates = self._estimate_afresh(rows.copy(), signal == self.signal)
        if model != self.model or len(swaps) != len(rows) * SWAP.itemsize:
            swaps = self._swaps_afresh(rows, estimates)
        pieces = [
            np.frombuffer(data, np.uint8).reshape(len(rows), -1)
            for data in (rows, estimates, swaps)
        ]
        packed: list[bytes] = np.hstack(pieces).view(f"V{self.size}").ravel().tolist()
        return packed

    def convert(self, snapshots: Sequence[bytes], signal: str, tag: str) -> list[bytes]:
        """Snapshots that were packed under another tag, packed for this one."""
        if tag == self.tag or not snapshots:
            return list(snapshots)
        rows = np.frombuffer(
            b"".join(snapshot[: RISK_ROW.itemsize] for snapshot in snapshots), RISK_ROW
        )
        model, _, swap = tag.partition("+")
        end = -_SWAP_BYTES[swap] or None
        estimates = b"".join(snapshot[RISK_ROW.itemsize : end] for snapshot in snapshots)
        return self.pack(rows, estimates, b"", signal, model)

    def group(self, time: int, machines: list[str], snapshots: list[bytes], heard: Flags) -> Group:
        """`heard` marks the machines that have a reading in this review."""
        kinds = RISK_ROW, self.tracker.estimate_dtype, SWAP
        rows, estimates, swaps = unpacked(snapshots, kinds)
        silent_s = np.maximum(time - rows["estimated"], 0) / SECOND
        overdue = ~heard if heard.all() else ~heard & (silent_s >= self._next_report_s(rows))
        unannounced = (rows["flags"] & UNANNOUNCED != 0) & (rows["life_number"] == 0)
        return Group(
            component=self.component,
            machines=machines,
            estimates=estimates,
            silent_s=silent_s,
            stage=rows["stage"].copy(),
            empty=rows["empty"].copy(),
            stale=~rows["empty"] & (overdue | (rows["flags"] & STUCK != 0)),
            life_number=rows["life_number"].astype(np.int64),
            action=rows["action"].copy(),
            order_in_s=_until(rows["order_at"], time),
            replace_in_s=_until(rows["replace_at"], time),
            swaps=swaps,
            taken_for_new=unannounced if self.component.model.undated else None,
        )

    def _next_report_s(self, rows: Rows) -> Floats:
        """How long after each estimate the reading is due that would bring the next snapshot."""
        wait_s = (self._every - rows["estimated"] % self._every) / SECOND
        interval_s = np.where(rows["interval_s"] > 0, rows["interval_s"], wait_s)
        return np.asarray(np.ceil(wait_s / interval_s - 1e-9) * interval_s)

    def _swaps_afresh(self, rows: Rows, estimates: bytes) -> bytes:
        """What update would have sent with these estimates."""
        table = np.frombuffer(estimates, self.tracker.estimate_dtype)
        return self._rule.swaps(table, rows["interval_s"]).tobytes()

    @cached_property
    def _rule(self) -> ActionRule:
        return ActionRule(self.component, self.tracker)

    def _estimate_afresh(self, rows: Rows, same_signal: bool) -> tuple[Rows, bytes]:
        """What this model makes of each part's age and last signal, until the next snapshot."""
        count, age_s = len(rows), rows["age_s"].copy()
        if not same_signal:
            rows["signal"] = np.nan
        read = np.isfinite(rows["signal"])
        states, slots = self.tracker.fresh(count), np.arange(count)
        estimates_of(self.tracker, states, slots, INSTALL)
        features = self.tracker.features_for(rows["signal"])
        steps = np.where(read, READ, HOLD).astype(np.uint8)
        estimates = self.tracker.track(states, slots, steps, age_s, np.nan_to_num(features))
        # With no signal the estimate is that of a new part, which has been silent all its life.
        rows["estimated"] -= np.where(read, 0, age_s * SECOND).astype(np.int64)
        rows["age_s"] = np.where(read, age_s, 0.0)
        return rows, estimates.tobytes()


def _until(instants: Ints, time: int) -> Floats:
    return np.where(instants == NEVER, np.nan, (instants - time) / SECOND)
