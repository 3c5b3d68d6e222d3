"""The power transform that puts a signal on the scale where it rises along a line."""

import math

import msgspec


def to_level(signal: float, power: float, offset: float) -> float:
    """Compiled too, for the filters, where it gives NaN in place of an error."""
    x = signal + offset
    if power == 1:
        return x
    return math.log(x) if power == 0 else math.pow(x, power) / power


def to_signal(level: float, power: float, offset: float) -> float:
    """The inverse of `to_level`."""
    return (math.exp(level) if power == 0 else math.pow(level * power, 1 / power)) - offset


class Scale(msgspec.Struct, frozen=True):
    """With x = signal + offset, the level is ln x for power 0, and x^power / power otherwise."""

    power: float = 1.0
    offset: float = 0.0

    def level(self, signal: float) -> float:
        """The level of one signal; NaN where the scale is undefined."""
        try:
            least = -math.inf if self.power == 1 else -self.offset
            return to_level(max(signal, least), self.power, self.offset)
        except (ValueError, OverflowError):
            return math.nan

    def signal(self, level: float) -> float:
        """The signal of one level; NaN where there is none."""
        try:
            return to_signal(level, self.power, self.offset)
        except (ValueError, OverflowError):
            return math.nan
