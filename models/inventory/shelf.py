"""The stock on hand, as it follows from dated movements that may arrive in any order."""

from bisect import insort

import msgspec

from ...schemas.errors import Refusal
from ...schemas.times import EARLIEST, format_time

TAKE, ADD, COUNT = range(3)
JOURNAL_LENGTH = 2048


class Movement(msgspec.Struct, frozen=True, array_like=True):
    """Spares taken, spares added (or written off, if negative), or a count."""

    time: int
    kind: int
    quantity: int


class Balance(msgspec.Struct, array_like=True):
    """The shelf after some movements."""

    on_hand: int
    unexplained: list[int] = []  # when spares were lately fitted although the shelf was empty

    def post(self, movement: Movement, paperwork: int) -> None:
        """Apply the next movement in time."""
        if self.unexplained:
            # With no receipt soon after it, such a spare was an emergency purchase.
            since = movement.time - paperwork
            self.unexplained = [t for t in self.unexplained[-JOURNAL_LENGTH:] if t >= since]
        if movement.kind == COUNT:
            self.on_hand, self.unexplained = movement.quantity, []
        elif movement.kind == ADD:
            fitted = min(max(movement.quantity, 0), len(self.unexplained))
            del self.unexplained[:fitted]
            self.on_hand = max(self.on_hand + movement.quantity - fitted, 0)
        else:
            taken = min(movement.quantity, self.on_hand)
            self.on_hand -= taken
            self.unexplained += [movement.time] * (movement.quantity - taken)


class Shelf(msgspec.Struct):
    """A balance, and the latest movements so that a late one can be put in its place."""

    opening: Balance  # before the journal
    current: Balance  # after it
    paperwork: int  # how long (µs) after a spare is fitted its receipt may be dated
    journal: list[Movement] = []
    opened_at: int = EARLIEST
    counted_at: int = EARLIEST

    def move(self, time: int, kind: int, quantity: int = 1) -> None:
        """Book a movement. A count settles everything that is dated before it."""
        if time < self.counted_at:
            return
        movement = Movement(time, kind, quantity)
        if kind == COUNT:
            if time < self.opened_at:
                raise Refusal(
                    "late",
                    f"the ledger reaches back only to {format_time(self.opened_at)}; count again",
                )
            self.counted_at = time
        if not self.journal or time >= self.journal[-1].time:
            self.journal.append(movement)
            self.current.post(movement, self.paperwork)
        else:
            insort(self.journal, movement, key=lambda entry: entry.time)
            self.current = Balance(self.opening.on_hand, list(self.opening.unexplained))
            for entry in self.journal:
                self.current.post(entry, self.paperwork)
        if len(self.journal) > JOURNAL_LENGTH:
            oldest = self.journal.pop(0)
            self.opening.post(oldest, self.paperwork)
            self.opened_at = max(self.opened_at, oldest.time)
