"""What a swap does to a history. Every rule that calls the crew is judged by this one account."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import msgspec

from ....schemas.times import DAY
from .history import REPAIR, Episode, History

PLANNED, FAILURE = 1500.0, 12000.0  # the costs of a swap and of a failure
NOTICE = 3 * DAY  # that the crew needs
MUTED = 60 * DAY  # after a swap, so that a level that stays high is not paid for again and again


class Call(NamedTuple):
    """For the crew to swap a bearing."""

    time: int
    machine: str
    point: str


class Outcome(msgspec.Struct, frozen=True, kw_only=True):
    """What came of following one rule."""

    cost: float
    caught: int  # swaps of a bearing that had a fault
    failures: int
    false_swaps: int  # of a sound bearing


class Crew:
    """Swaps a bearing one notice after each call, from the instant `start` on.

    A swap ends that bearing's fault, and the visit cures a harmless rise of the machine. The
    history cannot show what would have been read next, so the machine is `unread` until that
    fault or rise would have ended anyway.
    """

    def __init__(self, history: History, start: int) -> None:
        self._end = int(history.times[-1])
        self._open: dict[str, list[Episode]] = defaultdict(list)
        for episode in history.episodes:
            if episode.what != "step" and episode.end >= start:
                self._open[episode.machine].append(episode)
        self.swaps: list[int] = []
        self.caught: list[Episode] = []
        self.unread: dict[str, int] = defaultdict(int)  # until which instant

    def is_too_late(self, machine: str, point: str, call: int) -> bool:
        """Whether the bearing fails before the crew can come."""
        return any(
            e.what == "fault"
            and e.point == point
            and e.end + REPAIR - call >= 0
            and e.end <= call + NOTICE
            for e in self._open[machine]
        )

    def swap(self, machine: str, point: str, time: int) -> None:
        """Put a new bearing in."""
        self.swaps.append(time)
        for episode in list(self._open[machine]):
            is_fault = episode.what == "fault"
            if episode.start <= time < episode.end and (episode.point == point or not is_fault):
                self._open[machine].remove(episode)
                self.unread[machine] = max(self.unread[machine], episode.end + REPAIR)
                self.caught += [episode] * is_fault

    def failures(self) -> list[int]:
        """The instant of each fault's end that no swap has forestalled."""
        left = (episode for episodes in self._open.values() for episode in episodes)
        return [e.end for e in left if e.what == "fault" and e.end <= self._end]

    def outcome(self) -> Outcome:
        """The account so far."""
        failures, swaps, caught = len(self.failures()), len(self.swaps), len(self.caught)
        cost = swaps * PLANNED + failures * FAILURE
        return Outcome(cost=cost, caught=caught, failures=failures, false_swaps=swaps - caught)


def answer(calls: Iterable[Call], history: History, start: int) -> Outcome:
    """What comes of the calls of a rule that is not told of the swaps."""
    crew, end = Crew(history, start), history.times[-1]
    muted: dict[tuple[str, str], int] = {}
    for time, machine, point in sorted(calls):
        heard = time > max(crew.unread[machine], muted.get((machine, point), 0))
        if heard and time + NOTICE <= end and not crew.is_too_late(machine, point, time):
            crew.swap(machine, point, time + NOTICE)
            muted[machine, point] = time + MUTED
    return crew.outcome()
