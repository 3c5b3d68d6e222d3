"""The codes in a health record's `warnings`, each one bit of a mask.

A tracker sets bits in the optional field `warnings` of its estimates, and the update stage adds its
own. Masks are stored, so a new code goes at the end.
"""

from functools import cache

MASK = "<u2"
CODES = ("duty_unseen", "unconfirmed_high", "age_unknown")
DUTY_UNSEEN, UNCONFIRMED_HIGH, AGE_UNKNOWN = (1 << bit for bit in range(len(CODES)))


@cache
def codes_of(mask: int) -> tuple[str, ...]:
    """The codes whose bits are set."""
    return tuple(code for bit, code in enumerate(CODES) if mask >> bit & 1)
