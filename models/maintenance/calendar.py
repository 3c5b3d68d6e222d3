"""Each machine's planned shutdowns."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...schemas.config.plant import matcher
from ...schemas.config.shutdown import Shutdown
from ...schemas.times import LATEST, SECOND
from ..arrays import Floats, Ints
from ..jit import jit


class Calendars:
    """Machines with the same shutdowns share a calendar.

    `windows[number]` holds its rows of (start, end), in order and apart. At least one row of
    (LATEST, LATEST) follows them.
    """

    def __init__(self, shutdowns: Sequence[Shutdown]) -> None:
        self._shutdowns = sorted(shutdowns, key=lambda shutdown: shutdown.start)
        self._lists = {s.machines: matcher(s.machines) for s in self._shutdowns}
        self._numbers: dict[tuple[bool, ...], int] = {}
        self.windows: Ints = np.zeros((0, len(shutdowns) + 1, 2), np.int64)

    def numbers(self, machines: Iterable[str]) -> Ints:
        """The calendar of each machine."""
        tests = list(self._lists.values())
        keys = (tuple(lists(machine) for lists in tests) for machine in machines)
        return np.fromiter(map(self._number, keys), np.int32)

    def _number(self, listed: tuple[bool, ...]) -> int:
        if listed not in self._numbers:
            applies = dict(zip(self._lists, listed, strict=True))
            windows, count = np.full(self.windows.shape[1:], LATEST), 0
            for shutdown in (s for s in self._shutdowns if applies[s.machines]):
                if count and shutdown.start <= windows[count - 1, 1]:
                    windows[count - 1, 1] = max(windows[count - 1, 1], shutdown.end)
                else:
                    windows[count], count = (shutdown.start, shutdown.end), count + 1
            self._numbers[listed] = len(self.windows)
            self.windows = np.concatenate([self.windows, windows[None]])
        return self._numbers[listed]


@jit
def time_down(windows: Ints, first: int, last: int) -> int:
    """How much (µs) of the time from `first` to `last` lies within one calendar's windows."""
    total = 0
    for k in range(len(windows)):
        if windows[k, 0] >= last:
            break
        total += max(min(windows[k, 1], last) - max(windows[k, 0], first), 0)
    return total


def upcoming(windows: Ints, now: Ints) -> tuple[Floats, Floats, Floats]:
    """For rows of calendars and times, the seconds until each shutdown starts and ends, and the
    running time until it starts. All are 0 for one that is over.
    """
    start_s, end_s = (np.maximum(windows[..., k] - now[:, None], 0) / SECOND for k in (0, 1))
    length_s = end_s - start_s
    return start_s, end_s, start_s - (np.cumsum(length_s, axis=1) - length_s)
