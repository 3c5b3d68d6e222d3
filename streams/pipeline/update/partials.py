"""Puts together a reading whose features arrive in separate messages."""

import math

import msgspec

from ....schemas.times import SECOND
from ..messages import Origin

_TOGETHER = SECOND  # the nodes of one OPC UA scan are stamped moments apart
_MOST_OPEN = 8


class PartialReading(msgspec.Struct, array_like=True):
    """The features of one reading so far; NaN for those still to come."""

    time: int
    terms: list[float]
    origins: list[Origin]

    def fits(self, time: int, terms: list[float]) -> bool:
        """Whether these features belong to this reading."""
        return abs(time - self.time) <= _TOGETHER and all(
            math.isnan(have) or math.isnan(new) or (have == new and time == self.time)
            for have, new in zip(self.terms, terms, strict=True)
        )


def assemble(
    waiting: list[PartialReading], time: int, terms: list[float], origin: Origin
) -> tuple[PartialReading | None, list[PartialReading]]:
    """Add features to one machine's open readings, in place.

    Returns the reading that they complete, if any, and the readings that now never will be.
    """
    fitting = [reading for reading in waiting if reading.fits(time, terms)]
    if not fitting:
        waiting.append(PartialReading(time, terms, [origin]))
        return None, [waiting.pop(0)] if len(waiting) > _MOST_OPEN else []
    reading = min(fitting, key=lambda candidate: abs(candidate.time - time))
    pairs = list(zip(reading.terms, terms, strict=True))
    if not any(math.isnan(have) and not math.isnan(new) for have, new in pairs):
        return None, []  # a duplicate
    reading.terms = [new if math.isnan(have) else have for have, new in pairs]
    reading.time = max(reading.time, time)
    reading.origins.append(origin)
    if any(map(math.isnan, reading.terms)):
        return None, []
    overtaken = [other for other in waiting if other.time < reading.time]
    waiting[:] = [o for o in waiting if o is not reading and o.time >= reading.time]
    return reading, overtaken
