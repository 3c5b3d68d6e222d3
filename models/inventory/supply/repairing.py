"""Whether to repair a unit or buy another, and how much demand the repairs to come will meet."""

import math
from typing import NamedTuple

import numpy as np

from ....schemas.config.part import Part
from ....schemas.times import SECOND, say_duration
from ...arrays import Floats
from ...economics import DAY_S
from ...stockroom.account import Account
from ..demand.convolution import thinned
from ..policies.decision import say_count, say_money
from .shortage import Needs

LEAST_WAIT_S = 14 * DAY_S  # a unit that waits for longer, and for a repair time, may be lost
_MOST_SPELLS = 4  # into which a horizon is cut; each is a pass over the pool
_MOST_THINNED = 1000  # spares; the work grows with the square


class RepairPlan(NamedTuple):
    """What to do with the units that are waiting."""

    send: int = 0
    counted: int = 0  # of those, as supply within the horizon
    why: str = ""


def price_of(part: Part, account: Account) -> float:
    """Of a new spare; 0 if it is not known."""
    return float(part.costs.unit if account.price is None else account.price)


def repair_pays(part: Part, account: Account) -> bool:
    """With no price for a new one, a part that can be repaired is."""
    return part.repair is not None and part.repair.cost < (price_of(part, account) or math.inf)


def plan_repairs(
    part: Part, account: Account, time: int, lead_s: float, horizon_s: float, short: int
) -> RepairPlan:
    """Repair all where that is cheaper; where it is only quicker, what the stock is `short` of."""
    repairs, repair = account.holding.repairs, part.repair
    if not repair or not (waiting := repairs.awaiting):
        return RepairPlan()
    price = price_of(part, account)
    terms = f"A repair takes {say_duration(repair.time_s)} and costs {say_money(repair.cost)}; "
    terms += f"a new one takes {say_duration(lead_s)}"
    terms += f" and costs {say_money(price)}" if price else ""
    send = waiting
    if not repair_pays(part, account):
        send = min(waiting, max(short, 0)) if repair.time_s < lead_s else 0
    if not send:
        units = say_count(waiting, "waiting unit")
        return RepairPlan(why=f"{terms}, so buy when one is needed, and do not repair the {units}")
    why = f"{terms}, so send {say_count(send, 'unit')} for repair"
    if repair.time_s > horizon_s:
        return RepairPlan(send, 0, why + ". That comes too late for the present need" * (short > 0))
    since = time - round(max(repair.time_s, LEAST_WAIT_S) * SECOND)
    counted = min(send, sum(lot.quantity for lot in repairs.waiting if lot.time >= since))
    if lost := send - counted:
        why += f". {lost:,} of them came out so long ago as not to be counted on until sent"
    return RepairPlan(send, counted, why)


class NetNeeds:
    """Demand, less what the units that it takes out of service will meet once they are repaired.

    As in Sherbrooke's METRIC (1968), stock must bridge only the needs of one turn of the repair
    loop, here the busiest, and replace the units that are scrapped.
    """

    def __init__(self, needs: Needs, horizon_s: float, turn_s: float, scrapped: float) -> None:
        self._needs, self._scrapped = needs, scrapped
        spells = min(math.ceil(horizon_s / turn_s), _MOST_SPELLS)
        turn_s = max(turn_s, horizon_s / spells)
        self._busiest = max(
            _mean(needs(start_s + turn_s)) - (_mean(needs(start_s)) if start_s else 0.0)
            for start_s in np.linspace(0, horizon_s - turn_s, spells).tolist()
        )

    def by(self, seconds: float) -> Floats:
        """The pmf until then."""
        return self.of(self._needs(seconds))

    def of(self, pmf: Floats) -> Floats:
        """Each need stays with the same chance, but the first has no repair to wait for."""
        mean = _mean(pmf)
        if mean <= self._busiest or len(pmf) > _MOST_THINNED:
            return pmf
        kept = 1 - (1 - self._busiest / mean) * (1 - self._scrapped)
        net = thinned(pmf, kept, len(pmf))
        net[1] += net[0] - pmf[0]
        net[0] = pmf[0]
        return net


def _mean(pmf: Floats) -> float:
    return float(pmf @ np.arange(len(pmf)))
