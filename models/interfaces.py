"""What the stages and policies need from any model. Everything takes arrays of machines.

A machine's result never depends on which other machines share the call, down to the last bit:
replay safety rests on that.
"""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from .arrays import Codes, Floats, Ints, Rows

STAGES = ("healthy", "degrading", "failed", "idle")
HEALTHY, DEGRADING, FAILED, IDLE = range(4)

ACTIONS = ("run", "order", "replace")
RUN, ORDER, REPLACE = range(3)

# The steps of `Tracker.track`.
HOLD = 0  # change nothing, only show the estimate
READ = 1  # `elapsed_s` after the last READ or INSTALL, the signal was `signal`
INSTALL = 2  # a new part of age 0 goes in


class Life(Protocol):
    """The remaining-life distributions of n machines, in seconds from their last estimate."""

    def cdf(self, seconds: Floats) -> Floats:
        """P(life ≤ seconds), shape (n, k), for `seconds` of shape (n, k) or (1, k).

        It is 1 at zero seconds for a part that is past its threshold, and may never reach 1.
        """
        ...

    def quantiles(self, probabilities: Sequence[float]) -> Floats:
        """Shape (n, k); infinite where the probability is never reached."""
        ...

    def nth_failure(self, seconds: Floats, nth: int) -> Floats:
        """P(at least `nth` failures within `seconds`) if each is replaced at once; shape (n,)."""
        ...


class Tracker(Protocol):
    """A model at work.

    A machine's *state* is all that the tracker remembers of it. Its *estimate* is what the life
    distribution needs, and has at least the fields `stage` (u1), `age_s` (f8, operating time since
    the part went in) and `renewed` (u1: this reading showed a new part that no event announced).
    Both are plain structured arrays, since they are stored and sent as bytes.
    """

    state_dtype: np.dtype[Any]
    estimate_dtype: np.dtype[Any]

    def fresh(self, count: int) -> Rows:
        """The states of machines never seen before, each with a new part."""
        ...

    def track(
        self, states: Rows, slots: Ints, steps: Codes, elapsed_s: Floats, signal: Floats
    ) -> Rows:
        """Apply row i to `states[slots[i]]` in place, in order; return the estimate after each.

        A slot may occur many times. `elapsed_s` may be 0.
        """
        ...

    def life(self, estimates: Rows) -> Life:
        """The remaining life that follows from each estimate."""
        ...

    def plug_in(self, estimates: Rows) -> Rows:
        """The same estimates with the drift taken as known, at its posterior mean."""
        ...
