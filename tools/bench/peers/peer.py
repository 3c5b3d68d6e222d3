"""The job that the other stream processors are given, and how each of them times itself.

It is less than the worker's: the filter has two states and no onset or spikes, nothing is checked
or regrouped, and there are no outputs. A peer gets the worker's messages, but fewer of them, and
keeps its state in a changelog, which is checked.
"""

import math
import sys
import time
from datetime import datetime
from typing import NamedTuple

import msgspec

# On the log of the signal, with time in seconds.
START, START_VAR, DRIFT, DRIFT_VAR = 0.6, 0.5, 7e-6, 3e-12
DIFFUSION, NOISE = 1.4e-7, 1.6e-3

State = tuple[float, float, float, float, float, float]  # time, level, drift, their covariance


class _Features(msgspec.Struct, gc=False):
    rms: float


class PeerReading(msgspec.Struct, gc=False):
    """Decoded by msgspec, as in the worker."""

    machine: str
    time: datetime
    features: _Features


decode = msgspec.json.Decoder(PeerReading).decode


def updated(state: State | None, reading: PeerReading) -> State:
    """One step of the Kalman filter. Plain floats are several times quicker than NumPy here."""
    now = reading.time.timestamp()
    then, level, drift, level_var, cov, drift_var = state or (
        *(now, START, DRIFT),
        *(START_VAR, 0.0, DRIFT_VAR),
    )
    elapsed = now - then
    level += drift * elapsed
    level_var += elapsed * (DIFFUSION + 2 * cov + elapsed * drift_var)
    cov += elapsed * drift_var
    total = level_var + NOISE
    gain, kept = (math.log(reading.features.rms) - level) / total, NOISE / total
    level, drift = level + gain * level_var, drift + gain * cov
    return now, level, drift, level_var * kept, cov * kept, drift_var - cov * cov / total


class Job(NamedTuple):
    """A peer's command line."""

    broker: str
    topic: str
    group: str  # its changelog's name must hold this
    folder: str
    untimed: int
    messages: int


class Stopwatch:
    """CPU time from the end of the untimed messages, which leaves out starting up."""

    def __init__(self) -> None:
        self.job = msgspec.json.decode(sys.argv[1], type=Job)
        self._handled, self._untimed = 0, sys.maxsize
        self._mark = self.job.untimed

    def count(self, messages: int = 1) -> bool:
        """Note that messages were handled. True once all are."""
        self._handled += messages
        if self._handled < self._mark:
            return False
        if self._untimed > self._handled:
            self._untimed, self._began = self._handled, time.process_time()
            self._mark = self.job.messages
        return self._handled >= self.job.messages

    def report(self) -> None:
        """Call once the state is in Kafka."""
        rate = (self._handled - self._untimed) / (time.process_time() - self._began)
        print(f"readings_per_cpu_s={rate}", flush=True)
