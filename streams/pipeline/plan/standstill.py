"""Keeps a review from ageing machines that stand still, and tells it of the shutdowns to come."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from ....models.arrays import Floats, Ints, Rows
from ....models.condition.rows import STANDING
from ....models.interfaces import REPLACE
from ....models.inventory.demand.pool import Group, Pool
from ....models.inventory.demand.silence import FEWEST_MACHINES, Silences
from ....models.maintenance.calendar import Calendars, time_down, upcoming
from ....models.maintenance.shutdown_swaps import ShutdownSwaps
from ....schemas.times import LATEST, SECOND
from .snapshots import SnapshotCodec

_SHUTDOWNS_AHEAD = 4  # to which a forecast brings swaps forward


class PoolStandstill:
    """For the components of one part."""

    def __init__(self, codecs: Sequence[SnapshotCodec]) -> None:
        self._every_s = codecs[0].component.part.review_every_s
        self._calendars = Calendars(codecs[0].component.shutdowns)
        self._last_end = max((s.end for s in codecs[0].component.shutdowns), default=None)
        self._swaps = {c.component.key: ShutdownSwaps(c.component, c.tracker) for c in codecs}

    def discount(self, pool: Pool, reports: Sequence[Rows], silences: Silences) -> Pool:
        """The pool with running time in place of silence. `reports` are its groups' RISK_ROWs."""
        stopped = (_joined(reports, "flags") & STANDING).astype(bool)
        votes, any_stopped = pool.machine_count >= FEWEST_MACHINES, np.count_nonzero(stopped)
        if not len(stopped) or not (votes or silences.spans or self._last_end or any_stopped):
            return pool
        time, reported = pool.time, np.minimum(_joined(reports, "time"), pool.time)
        planned, numbers = np.zeros(len(reported), np.int64), None
        resting = stopped.copy()
        if self._last_end is not None and self._last_end > reported.min():
            numbers = self._calendars.numbers(pool.machines)
            for number in np.unique(numbers).tolist():
                rows, windows = numbers == number, self._calendars.windows[number]
                for start, end in windows[windows[:, 0] < time].tolist():
                    planned[rows] += np.maximum(
                        min(end, time) - np.maximum(reported[rows], start), 0
                    )
                if time_down(windows, time, time + 1):
                    resting[rows] |= pool.column("stale")[rows]

        running = ~stopped & ~pool.column("empty")
        interval_s = median(_joined(reports, "interval_s")[running].tolist() or [0.0])
        usual = round(max(interval_s, self._every_s) * SECOND)
        if votes:
            silences.observe(time, reported[running], usual)
        silent = silences.lost(reported, usual)
        if numbers is None and not (any_stopped or np.count_nonzero(silent)):
            return pool
        lost = np.where(stopped, time - reported, np.maximum(planned, silent))

        groups, first = [], 0
        for group in pool.groups:
            rows = slice(first, first := first + len(group.machines))
            group = _without(group, lost[rows] / SECOND, planned[rows] / SECOND)
            group = replace(group, stale=group.stale & ~resting[rows])
            groups.append(group if numbers is None else self._ahead(group, numbers[rows], time))
        count = int(resting.sum())
        return replace(
            pool,
            groups=groups,
            stopped=count,
            silent_together=int(np.count_nonzero(running & ~resting & (silent > planned))),
            shutdowns_s=()
            if numbers is None
            else self._shared(numbers, time, 2 * count > len(pool)),
        )

    def _ahead(self, group: Group, numbers: Ints, time: int) -> Group:
        swaps, windows = self._swaps[group.component.key], self._calendars.windows
        if not swaps.reach_s:
            return group
        date_s, running_s = swaps.chances_s(windows, np.full(len(windows), time))
        running_s[date_s <= group.component.notice_s] = np.inf  # those crews have been called
        shutdowns_s = np.sort(running_s, axis=1)[:, :_SHUTDOWNS_AHEAD][numbers]
        return replace(group, shutdowns_s=shutdowns_s, brought_forward_s=swaps.reach_s)

    def _shared(self, numbers: Ints, time: int, resting: bool) -> tuple[tuple[float, float], ...]:
        """The shutdowns of the whole pool. One that has begun counts only if it is being kept."""
        calendars = self._calendars.windows[np.unique(numbers)]
        shared = [
            (start, end)
            for start, end in np.unique(calendars.reshape(-1, 2), axis=0).tolist()
            if time < end < LATEST
            and (resting or start >= time)
            and all(time_down(windows, start, end) == end - start for windows in calendars)
        ]
        windows = np.array(shared, np.int64).reshape(1, -1, 2)
        start_s, end_s, _ = upcoming(windows, np.array([time]))
        return tuple(zip(start_s[0].tolist(), end_s[0].tolist(), strict=True))


def _joined(tables: Sequence[Rows], name: str) -> Rows:
    return tables[0][name] if len(tables) == 1 else np.concatenate([t[name] for t in tables])


def _without(group: Group, lost_s: Floats, planned_s: Floats) -> Group:
    """Dates allow for the planned shutdowns already, and a crew that is called keeps its date."""
    later_s = np.where(group.action == REPLACE, 0.0, lost_s - planned_s)
    return replace(
        group,
        silent_s=np.maximum(group.silent_s - lost_s, 0.0),
        order_in_s=group.order_in_s + later_s,
        replace_in_s=group.replace_in_s + later_s,
    )
