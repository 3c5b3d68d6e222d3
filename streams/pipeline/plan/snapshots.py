"""A snapshot is one component's report from update, kept as bytes until a review needs it."""

import struct
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....models.arrays import Flags, Floats, Rows
from ....models.condition.rows import STUCK, UNANNOUNCED
from ....models.degradation.registry import tracker_for
from ....models.interfaces import HOLD, INSTALL, READ, estimates_of
from ....models.inventory.demand.pool import Group
from ....models.jit import jit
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


def serial_of(snapshot: bytes) -> int:
    """A machine's later snapshot has the higher serial."""
    return int(_SERIAL_AND_TIME.unpack_from(snapshot)[0]) if snapshot else 0


def time_of(snapshot: bytes) -> int:
    """The instant of a snapshot."""
    return int(_SERIAL_AND_TIME.unpack_from(snapshot)[1])


class Tables(NamedTuple):
    """The three parts of some snapshots, with a row for each."""

    rows: Rows
    estimates: Rows
    swaps: Rows


class SnapshotCodec:
    """Packs and unpacks one component's snapshots. Each is a RISK_ROW, an estimate and a SWAP."""

    def __init__(self, component: Component) -> None:
        self.component = component
        self.tracker = tracker_for(component.model)
        self.signal = fingerprint(component.model.signal)
        self.model = model_tag(component, self.tracker)
        self._kinds = RISK_ROW, self.tracker.estimate_dtype, SWAP
        self.tag = f"{self.model}+swap/3"
        self._format_1 = format_1.Estimates(component, self.tracker.estimate_dtype)
        self._every = report_every(component)
        self.size = sum(kind.itemsize for kind in self._kinds)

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

    def unpack(self, snapshots: Sequence[bytes]) -> Tables:
        """In their order."""
        tables, start = [], 0
        for kind in self._kinds:
            packed, end = bytearray(), start + kind.itemsize
            for snapshot in snapshots:
                packed += snapshot[start:end]
            tables.append(np.frombuffer(packed, kind))
            start = end
        return Tables(*tables)

    def group(self, time: int, machines: list[str], tables: Tables, heard: Flags) -> Group:
        """`heard` marks the machines that have a reading in this review."""
        rows = tables.rows
        silent_s, order_in_s, replace_in_s, stale = _at_review(rows, heard, time, self._every)
        taken_for_new = None
        if self.tracker.takes_undated_for_new:
            taken_for_new = (rows["flags"] & UNANNOUNCED != 0) & (rows["life_number"] == 0)
        return Group(
            component=self.component,
            machines=machines,
            estimates=tables.estimates,
            silent_s=silent_s,
            stage=rows["stage"].copy(),
            empty=rows["empty"].copy(),
            stale=stale,
            life_number=rows["life_number"].astype(np.int64),
            action=rows["action"].copy(),
            order_in_s=order_in_s,
            replace_in_s=replace_in_s,
            swaps=tables.swaps,
            taken_for_new=taken_for_new,
        )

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


@jit
def _at_review(
    rows: Rows, heard: Flags, time: int, every: int
) -> tuple[Floats, Floats, Floats, Flags]:
    """The `silent_s`, `order_in_s`, `replace_in_s` and `stale` of a `Group`."""
    silent_s, order_in_s = np.empty(len(rows)), np.empty(len(rows))
    replace_in_s, stale = np.empty(len(rows)), np.empty(len(rows), np.bool_)
    for i in range(len(rows)):
        row = rows[i]
        silent_s[i] = max(time - row["estimated"], 0) / SECOND
        order_at, replace_at = row["order_at"], row["replace_at"]
        order_in_s[i] = np.nan if order_at == NEVER else (order_at - time) / SECOND
        replace_in_s[i] = np.nan if replace_at == NEVER else (replace_at - time) / SECOND
        # It is overdue after the reading that would have brought the next snapshot.
        wait_s = (every - row["estimated"] % every) / SECOND
        interval_s = row["interval_s"] if row["interval_s"] > 0 else wait_s
        overdue = not heard[i] and silent_s[i] >= np.ceil(wait_s / interval_s - 1e-9) * interval_s
        stale[i] = not row["empty"] and (overdue or row["flags"] & STUCK != 0)
    return silent_s, order_in_s, replace_in_s, stale
