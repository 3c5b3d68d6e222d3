"""`sequential` and `joint`: one spare for each machine whose order time has come."""

import numpy as np

from ....schemas.config.part import Part
from ....schemas.errors import InputError
from ....schemas.times import say_duration
from ...interfaces import FAILED, ORDER
from ..demand import Forecast
from ..ledger import Ledger
from ..pool import Pool
from .decision import Decision, Users, say_chance, say_count


class Critical:
    """A machine keeps its claim to a spare until its part is replaced, so nothing flaps."""

    def __init__(self, part: Part, users: Users) -> None:
        for component, _ in users:
            if component.costs.planned is None or component.costs.failure is None:
                raise InputError(
                    f'{component.place}.costs: policy "{part.policy}" weighs a planned replacement '
                    'against a failure; give `planned` and `failure`, or use policy = "base-stock"'
                )
        self._part = part

    def decide(self, pool: Pool, forecast: Forecast, ledger: Ledger) -> Decision:
        due = (pool.column("action") >= ORDER) | (forecast.due_s <= forecast.horizon_s)
        # The next review would be too late for these. A silent machine's date runs down too.
        due |= pool.column("order_in_s") < self._part.review_every_s
        had, lives = np.zeros(len(due), bool), pool.column("life_number").tolist()
        if ledger.claims:
            had[:] = [ledger.claims.get(pool.label(row)) == life for row, life in enumerate(lives)]
        rows = np.flatnonzero(due | had)
        rows = rows[np.lexsort((-forecast.risk[rows], forecast.due_s[rows]))]
        ledger.claims = {pool.label(row): lives[row] for row in rows.tolist()}

        new = rows[~had[rows]]
        behind = new if len(new) else rows
        why = ""
        if len(behind):
            # The stock that there is goes to the most urgent.
            unserved = pool.quantity[rows].cumsum() > ledger.on_hand + ledger.on_order
            left_out = behind[np.isin(behind, rows[unserved])]
            why = self._say(pool, forecast, int((left_out if len(left_out) else behind)[0]))
            if len(rows) > 1:
                why += f". In all, {say_count(len(rows), pool.noun)} each need a spare set aside"
        return Decision(int(pool.quantity[rows].sum()), self._part.policy, why, behind.tolist())

    def _say(self, pool: Pool, forecast: Forecast, row: int) -> str:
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
        lead_s = self._part.lead_time_s
        delivery = f", and delivery takes {say_duration(lead_s)}" if lead_s else ""
        late = ": expedite it if you can" if due_s < lead_s - self._part.review_every_s else ""
        return f"{machine} {state}{delivery}{late}"
