"""A part's clock: how far its machines' readings have truly come.

A machine's own time may be wrong. So a reading moves the part's clock only by that machine's usual
step, and any longer step takes most of the machines. If the clock was wrong all the same, it goes
back once more machines have gone back than are still ahead.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from statistics import median

import msgspec

from ....schemas.times import DAY, NEVER, SECOND

_USUAL_STEP = 1.5  # of a machine's interval between readings
_VOTING = 45 * DAY  # a machine that is silent for longer, as beyond a monthly route, has no say


class ClockState(msgspec.Struct):
    """Periods are given by their starts."""

    reached: int = NEVER  # the latest period that the readings vouch for
    behind: set[int] = set()  # the slots of machines that say it is too late
    resting: set[int] = set()  # those that an event has stopped or left without a part
    rewinds: int = 0
    furthest: int = NEVER  # the latest period that was reviewed before the last rewind
    # When a tick last found new readings reviewed: their period, the wall clock and the part's.
    anchor: tuple[int, int, int] | None = None


class PartClock:
    """`reached` and `intervals_s` are by slot: a machine's last period read, and interval."""

    def __init__(
        self, state: ClockState, reached: list[int], intervals_s: list[float], every: int
    ) -> None:
        self._state, self._reached, self._intervals_s = state, reached, intervals_s
        self._every, self._counts = every, Counter(reached)
        self._resting = Counter(reached[slot] for slot in state.resting)

    @property
    def slowest(self) -> int:
        """The period that every machine has reached."""
        return min(self._counts)

    def enrol(self) -> None:
        """Add a machine that has had no reading."""
        self._reached.append(NEVER)
        self._intervals_s.append(0.0)
        self._counts[NEVER] += 1

    def note_rest(self, slot: int, rests: bool) -> None:
        """A machine that is known not to be read has no say."""
        if rests != (slot in self._state.resting):
            self._state.resting ^= {slot}
            self._resting[self._reached[slot]] += 1 if rests else -1

    def move(self, slot: int, start: int) -> bool:
        """Note a machine's new period; True if it was the last to leave its former one."""
        self.note_rest(slot, False)
        state, before, self._reached[slot] = self._state, self._reached[slot], start
        self._counts[start] += 1
        self._counts[before] -= 1
        if was_last := not self._counts[before]:
            del self._counts[before]
        if start > state.reached:
            step = self._step(self._intervals_s[slot])
            near = start - state.reached <= step
            state.reached = start if near else max(state.reached, self._majority(3 * step))
        return was_last

    def first_reach(self, starts: Iterable[int]) -> int:
        """What the readings of these periods vouch for, while no review has been held.

        The machines came one by one, so `reached` may rest on the first of them alone.
        """
        # If all have come to rest, none can be outvoted.
        reached = (
            max(self._counts) if self._counts == +self._resting else self._majority(-2 * NEVER)
        )
        some = self._intervals_s[:: len(self._intervals_s) // 1000 + 1]  # the timer asks often
        step = self._step(median([s for s in some if s] or [0.0]))
        for start in sorted(starts):
            if 0 < start - reached <= step:
                reached = start
        return reached

    def is_outvoted(self, slot: int, start: int, read: Sequence[int]) -> bool:
        """A machine says that the part's clock is ahead. True once more say so than keep to it.

        `read` are the periods reviewed that had readings. A single one needs no majority.
        """
        self._state.behind.add(slot)
        ahead = self.ahead_of(start)
        return len(self._state.behind) > ahead or (len(read) == 1 and ahead == 1)

    def ahead_of(self, start: int) -> int:
        """How many machines are more than a period beyond this one."""
        return sum(count for at, count in self._counts.items() if at > start + self._every)

    def _step(self, interval_s: float) -> int:
        return max(math.ceil(_USUAL_STEP * interval_s * SECOND / self._every), 1) * self._every

    def _majority(self, longest_silence: int) -> int:
        """The latest period that more than half of the machines have reached."""
        since = max(self._state.reached - max(longest_silence, _VOTING), NEVER)
        running = (self._counts - self._resting).items()
        votes = sorted(((at, n) for at, n in running if at > since), reverse=True)
        left = sum(count for _, count in votes) // 2
        for at, count in votes:
            if (left := left - count) < 0:
                return at
        return NEVER
