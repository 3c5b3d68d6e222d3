"""Pairs the stockroom's issue of a spare with the crew's word that it was installed.

The two are one job, and count once in either order, if they name the same machine or the same
`ref` and are close enough in time. If they disagree on the store, the issue is right.
"""

import msgspec

from ...schemas.times import DAY

SAME_JOB = 7 * DAY  # on one machine
_SAME_REF = 100 * DAY  # under one work order, whose spares may be drawn long ahead
_MOST = 512  # unpaired reports that are kept


class Job(msgspec.Struct, array_like=True):
    """Spares that one of the two has reported, and the other has not."""

    time: int
    store: str
    machine: str | None
    ref: str | None
    quantity: int
    taken: int = 0  # of those, from the shelf

    def is_with(self, other: "Job") -> bool:
        """Whether the two reports are of one job."""
        apart = abs(self.time - other.time)
        if self.machine and other.machine and self.machine != other.machine:
            return False
        if self.ref and self.ref == other.ref:
            return apart <= _SAME_REF
        return bool(self.machine and other.machine) and apart <= SAME_JOB


def pair(job: Job, unpaired: list[Job]) -> list[Job]:
    """Take out of `unpaired` what is of the same job, and as much out of `job`."""
    found = []
    same = [other for other in unpaired if job.is_with(other)] if job.machine or job.ref else []
    for other in sorted(same, key=lambda other: (other.ref != job.ref, job.time - other.time)):
        if both := min(job.quantity, other.quantity):
            taken = min(both, other.taken)
            found.append(msgspec.structs.replace(other, quantity=both, taken=taken))
            job.quantity -= both
            other.quantity, other.taken = other.quantity - both, other.taken - taken
    if found:
        unpaired[:] = [other for other in unpaired if other.quantity]
    return found


def keep(job: Job, unpaired: list[Job]) -> None:
    """Add what is left of a report, and forget those whose other half can no longer come."""
    if job.quantity and (job.machine or job.ref):
        unpaired.append(job)
    old = max(len(unpaired) - _MOST, 0)
    while old < len(unpaired) and job.time - unpaired[old].time > _SAME_REF:
        old += 1
    del unpaired[:old]
