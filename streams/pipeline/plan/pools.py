"""Sorts a part's positions by store, and makes each store's pool from their snapshots."""

from collections import Counter
from collections.abc import Collection
from itertools import compress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....models.arrays import Ints
from ....models.inventory.demand.assemblies import counted_once
from ....models.inventory.demand.pool import Listed, Pool
from ....models.stockroom.stores import WHOLE
from ....models.use.other_use import OtherUse
from ....schemas.times import NEVER
from .snapshots import SnapshotCodec, time_of
from .standstill import PoolStandstill
from .state import SEPARATOR, PartState


class _Positions(NamedTuple):
    """One component's in one store, sorted by machine."""

    codec: SnapshotCodec
    slots: Ints
    machines: pa.LargeStringArray


class Pools:
    """One part's pools, one for each store."""

    def __init__(self, state: PartState) -> None:
        self._state, self._sorted = state, -1
        self._standstill = PoolStandstill(list(state.codecs.values())) if state.codecs else None
        self._has_assemblies = any(codec.component.assembly for codec in state.codecs.values())
        self._positions: dict[str, list[_Positions]] = {}
        self._listed: dict[str, Counter[str]] = {}  # by store, how many of each component
        for key, codec in state.codecs.items():
            for machine in codec.component.listed:
                self._listed.setdefault(state.stores.of_machine(machine), Counter())[key] += 1

    def stores(self) -> list[str]:
        """Those that have machines that take the part."""
        self._sort()
        return [*self._positions, *self._listed]

    def has_listed(self, store: str) -> bool:
        """Whether the register gives the store a machine that takes the part."""
        return store in self._listed

    def has_rows(self, store: str) -> bool:
        """Whether any of the store's machines has been heard of."""
        return store in self._positions

    def pool(
        self,
        store: str,
        start: int,
        time: int,
        heard_slots: Collection[int] | None,
        other: OtherUse,
    ) -> tuple[Pool, bool]:
        """The pool, and whether it has a reading in this review.

        Without `heard_slots`, the machines heard are those whose report is of this period.
        """
        state, groups, reports, was_read = self._state, [], [], False
        unread = dict(self._listed.get(store, ()))
        for codec, slots, machines in self._positions.get(store, ()):
            # A machine has no snapshot before a review reaches it, and none with a time once its
            # only record has been reversed.
            own, names = slots.tolist(), machines.to_pylist()
            known = [bool(s) and time_of(s) != NEVER for s in map(state.snapshots.__getitem__, own)]
            if not all(known):
                own, names = list(compress(own, known)), list(compress(names, known))
            tables = codec.unpack([state.snapshots[slot] for slot in own])
            if heard_slots is None:
                fresh = tables.rows["time"] >= start
            else:
                heard = [slot in heard_slots for slot in own]
                fresh, was_read = np.array(heard, bool), was_read or any(heard)
            groups.append(codec.group(time, names, tables, fresh))
            reports.append(tables.rows)
            unread[codec.component.key] = unread.get(codec.component.key, 0) - len(own)
        listed = [Listed(state.codecs[key].component, n) for key, n in unread.items() if n > 0]
        if self._has_assemblies:
            groups = counted_once(groups, lambda key: state.codecs[key].tracker)
        pool = Pool(start, time, groups, listed=listed, store=store, other=other)
        if self._standstill and reports:
            pool = self._standstill.discount(pool, reports, state.stock.at(store).silences)
        return pool, was_read

    def _sort(self) -> None:
        state = self._state
        if self._sorted == len(state.snapshots) or not state.codecs:
            return
        self._sorted, self._positions = len(state.snapshots), {}
        names = state.index.names[: self._sorted]  # a frame's further ones are yet to come
        order = pc.sort_indices(names).to_numpy().astype(np.int64)
        names = names.take(order)
        for key, codec in sorted(state.codecs.items()):
            own = pc.starts_with(names, key + SEPARATOR).to_numpy(zero_copy_only=False)
            slots = order[own]
            machines = pc.utf8_slice_codeunits(names.filter(own), len(key) + 1)
            if not state.stores.tables:
                self._positions.setdefault(WHOLE, []).append(_Positions(codec, slots, machines))
                continue
            stores = np.array(list(map(state.stores.of_machine, machines.to_pylist())))
            for store in dict.fromkeys(stores.tolist()):
                rows = stores == store
                found = _Positions(codec, slots[rows], machines.filter(rows))
                self._positions.setdefault(store, []).append(found)
