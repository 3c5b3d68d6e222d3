"""What a shelf holds and how well it serves, under given orders or a minimum and a maximum.

A spare that the shelf lacks is bought at once, and is not owed afterwards.
"""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ....models.arrays import Floats

Movement = tuple[int, int]  # an instant and a quantity

_ROUNDINGS = (np.arange(8) + 0.5) / 8


class Shelf(NamedTuple):
    """Over the time that is judged."""

    stock: float  # on hand, on average
    served: float  # spares that came off the shelf


def shelf_of(
    needs: Iterable[Movement], receipts: Iterable[Movement], start: int, end: int
) -> Shelf:
    """The shelf is empty at first, and is judged from `start` to `end`."""
    changes = sorted([*((t, 1, -n) for t, n in needs), *((t, 0, n) for t, n in receipts)])
    on_hand, held, served = 0, 0.0, 0
    for time, _, change in changes:
        if time <= end:
            change = max(change, -on_hand)
            on_hand, held = on_hand + change, held + change * (end - max(time, start))
            served += max(-change, 0) * (time >= start)
    return Shelf(held / (end - start), served)


def min_max_receipts(needs: Sequence[Movement], least: int, most: int, lead: int) -> list[Movement]:
    """The shelf opens at `most`. It reorders the moment that its position is `least` or less."""
    receipts, taken, position = [(0, most)], 0, most
    for time, quantity in needs:
        given = min(quantity, sum(n for at, n in receipts if at <= time) - taken)
        taken, position = taken + given, position - given
        if position <= least and position < most:
            receipts.append((time + lead, most - position))
            position = most
    return receipts


def scaled_shelf(
    needs: Sequence[Movement],
    levels: tuple[int, int],
    scale: float,
    lead: int,
    start: int,
    end: int,
) -> Shelf:
    """The least position (the minimum plus one) and the maximum, both times `scale`.

    Levels are whole numbers, so a fraction is taken as that share of such parts holding one more.
    """
    pairs = [
        (int(scale * (levels[0] + 1) + up) - 1, int(scale * levels[1] + up)) for up in _ROUNDINGS
    ]
    found = {p: shelf_of(needs, min_max_receipts(needs, *p, lead), start, end) for p in set(pairs)}
    return Shelf(*np.mean([found[pair] for pair in pairs], axis=0).tolist())


def least_value(curves: Sequence[Floats], served: float) -> float | None:
    """The least stock value that serves so many, if each kind of spare may have its own scale.

    A curve has one kind's stock value and spares served, at each scale. None if no mix is enough.
    """
    values, serves = (reduce(np.add.outer, [curve[:, n] for curve in curves]) for n in (0, 1))
    enough = values[serves >= served - 1e-9]
    return round(float(enough.min()), 0) if enough.size else None
