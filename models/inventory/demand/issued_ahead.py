"""Spares that were issued for a monitored machine, and whose replacement is yet to be reported."""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from ...interfaces import FAILED, ORDER
from ...stockroom.jobs import SAME_JOB
from ...stockroom.ledger import Ledger
from .pool import Pool


def with_issues(pool: Pool, ledger: Ledger) -> Pool:
    """While a machine's need stands, a spare that was issued for it is supply, and no other use."""
    recent = [j for j in ledger.current.issues if j.machine and pool.time - j.time <= SAME_JOB]
    if not recent or not len(pool):
        return pool
    needy = (
        pool.column("empty") | (pool.column("stage") == FAILED) | (pool.column("action") >= ORDER)
    )
    wanted: dict[str | None, int] = {}
    for row in np.flatnonzero(needy).tolist():
        wanted[pool.machines[row]] = wanted.get(pool.machines[row], 0) + int(pool.quantity[row])
    drawn, usage = 0, None
    for job in recent:
        if spares := min(job.quantity, wanted.get(job.machine, 0)):
            wanted[job.machine] -= spares
            drawn += spares
            if job.store == pool.store:
                usage = usage or deepcopy(ledger.current.stores[job.store].usage)
                usage.issue(job.time, -spares)
    other = usage.rate(ledger.opened, pool.time) if usage else pool.other
    return replace(pool, drawn=drawn, other=other)
