"""`sequential` and `joint`: one spare for each machine whose order time has come."""

from dataclasses import replace

import numpy as np

from ....schemas.config.part import Part
from ....schemas.errors import InputError
from ....schemas.times import say_duration
from ... import economics
from ...interfaces import FAILED, HEALTHY, ORDER
from .base_stock import say_sources
from .decision import Decision, Review, Users, say_chance, say_count


class Critical:
    """The stock for the policies of Elwany and Gebraeel (2008), and of Chen, Xu and Xiao.

    `maintenance.renewal` has their formulas, which give each machine's order time. From the last
    review before that time the machine has a claim to a spare, until its part is replaced or
    found sound. The level is the sum of the claims, plus a base stock for unmonitored use. Spares
    on hand and on order meet claims first, so one life gives one order.

    Two parts wear by about 1 a day towards 20, and a spare takes 5 days. Under either policy the
    one that has reached 14 gets a spare, and the other does not:

    >>> import sparecast
    >>> from sparecast.schemas.config.model import Model, Prior
    >>> prior = Prior(start_mean=0, start_var=0, drift_mean=1, drift_var=0.01)
    >>> keys = dict(format=3, signal="rms", threshold=20, time_unit="d", diffusion=0.1)
    >>> costs = dict(planned=25, failure=100, holding_per_day=1, shortage_per_day=50)
    >>> days = ["2026-01-01", "2026-01-13", "2026-01-15", "2026-01-15"]
    >>> readings = dict(machine=["worn", "new"] * 2, time=days, rms=[0, 0, 14, 2])
    >>> for policy in ("sequential", "joint"):
    ...     settings = dict(policy=policy, lead_time="5d", costs=costs)
    ...     monitor = sparecast.Monitor(Model(prior=prior, **keys), **settings)
    ...     health = monitor.update(readings)
    ...     print([(order.quantity, order.at_risk) for order in monitor.review()[1]])
    [(1, ['worn'])]
    [(1, ['worn'])]
    """

    def __init__(self, part: Part, users: Users) -> None:
        for component, _ in users:
            if component.costs.planned is None or component.costs.failure is None:
                raise InputError(
                    f'{component.place}.costs: policy "{part.policy}" weighs a planned replacement '
                    'against a failure; give `planned` and `failure`, or use policy = "base-stock"'
                )
        self._part = part
        self._service = economics.service_level(part)

    def decide(self, review: Review) -> Decision:
        pool, forecast, outlook = review.pool, review.forecast, review.ledger.outlook
        due = (pool.column("action") >= ORDER) | (forecast.due_s <= forecast.horizon_s)
        # The next review would be too late for these. A silent machine's date runs down too.
        # The dates reckon with the stated lead time, and the supplier may well take longer.
        delay_s = review.lead.quantile(self._service) - self._part.lead_time_s
        due |= pool.column("order_in_s") < review.gap_s + max(delay_s, 0.0)
        had, lives = np.zeros(len(due), bool), pool.column("life_number").tolist()
        if outlook.claims:
            had[:] = [outlook.claims.get(pool.label(row)) == life for row, life in enumerate(lives)]
        rows = np.flatnonzero(due | had & (pool.column("stage") != HEALTHY))
        rows = rows[np.lexsort((-forecast.risk[rows], forecast.due_s[rows]))]
        outlook.claims = {pool.label(row): lives[row] for row in rows.tolist()}

        new = rows[~had[rows]]
        behind = new if len(new) else rows
        why = ""
        if len(behind):
            # The stock that there is goes to the most urgent.
            unserved = pool.quantity[rows].cumsum() > review.position
            left_out = behind[np.isin(behind, rows[unserved])]
            why = self._say(review, int((left_out if len(left_out) else behind)[0]))
            if len(rows) > 1:
                why += f". In all, {say_count(len(rows), pool.noun)} each need a spare set aside"
        # What no reading foresees cannot be ordered for one machine, and is held in stock.
        if held := replace(forecast, pmf=forecast.unread, at_once=0).level(self._service):
            kept = f"{say_sources(forecast)}Use that no reading foresees takes a stock of {held:,}"
            why += f"{'. ' * bool(why)}Expected demand is {forecast.mean:,.2f}. {kept}"
        level = int(pool.quantity[rows].sum()) + held
        return Decision(level, self._part.policy, why, behind.tolist())

    def _say(self, review: Review, row: int) -> str:
        pool, forecast = review.pool, review.forecast
        machine, due_s = pool.label(row), forecast.due_s[row]
        if pool.column("stage")[row] == FAILED:
            state = "has failed and needs a spare now"
        elif due_s == 0:
            state = "needs a spare now"
        elif due_s < np.inf:
            state = f"is due for replacement in {say_duration(due_s)}"
        else:
            chance, horizon = say_chance(forecast.risk[row]), say_duration(forecast.horizon_s)
            state = f"may fail within {horizon} (the chance is {chance})"
        lead_s = review.lead.mean_s
        delivery = f", and delivery takes {say_duration(lead_s)}" if lead_s else ""
        late = ": expedite it if you can" if due_s < lead_s - self._part.review_every_s else ""
        return f"{machine} {state}{delivery}{late}"
