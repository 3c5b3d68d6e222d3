"""What a plant file's costs mean for one review period."""

from ..schemas.config.component import Component
from ..schemas.config.part import Part
from ..schemas.errors import InputError

CRITICAL = ("sequential", "joint")  # the policies that set a spare aside for each machine
DAY_S = 86400.0
DEFAULT_SERVICE_LEVEL = 0.95
DEFAULT_HOLDING_PER_YEAR = 0.25  # of the unit price


def horizon_s(part: Part) -> float:
    """An order must last until the next review's order can arrive."""
    return part.lead_time_s + part.review_every_s


def swaps_pay(component: Component) -> bool:
    """Whether its parts are replaced on advice. Otherwise they run until they fail."""
    planned, failure = component.costs.planned, component.costs.failure
    return planned is not None and failure is not None and failure > planned


def holding_per_s(part: Part) -> float:
    """The cost of keeping one spare; with none given, a usual share of its price."""
    if part.costs.holding_per_day or part.discount < 1:
        return part.costs.holding_per_day / DAY_S
    return part.costs.unit * DEFAULT_HOLDING_PER_YEAR / (365.25 * DAY_S)


def holding_per_review(part: Part) -> float:
    """The cost of one spare too many."""
    return holding_per_s(part) * part.review_every_s


def shortage_per_review(part: Part) -> float:
    """The cost of one spare too few: standing still or buying at once, whichever is cheaper.

    A need lies within the horizon of several reviews in a row, and its `emergency` premium is
    paid once, so each bears its share. The first spare is then held just if the premiums that it
    saves in a year exceed a year's holding, however often the part is reviewed.
    """
    standing = part.costs.shortage_per_day * part.review_every_s / DAY_S
    buying = (part.costs.emergency or 0.0) * part.review_every_s / horizon_s(part)
    return min((cost for cost in (standing, buying) if cost), default=0.0)


def fractile(part: Part, price: float, next_price: float) -> float:
    """The chance of covering demand at which one more spare just pays.

    It is (p − price + α·next_price)/(h + p), with shortage p, holding h and discount α.
    """
    holding, shortage = holding_per_review(part), shortage_per_review(part)
    return (shortage - price + part.discount * next_price) / (holding + shortage)


def service_level(part: Part) -> float:
    """The chance with which base stock covers demand: as given, or as the costs imply.

    With only a premium E, it is E/(E + the cost of holding one spare for a horizon).

    >>> from sparecast.schemas.config.part import StockCosts
    >>> costs = StockCosts(emergency=900, holding_per_day=10)
    >>> round(service_level(Part(name="motor", lead_time_s=9 * DAY_S, costs=costs)), 3)
    0.9
    """
    if part.service_level is not None:
        return part.service_level
    unit = part.costs.unit
    if shortage_per_review(part) and holding_per_review(part) + unit * (1 - part.discount):
        return fractile(part, unit, unit)
    return DEFAULT_SERVICE_LEVEL


def require_stock_costs(part: Part) -> None:
    """Refuse a part whose policy weighs holding against shortage but lacks those costs."""
    place = f"parts.{part.name}"
    if not (shortage_per_review(part) and (holding_per_review(part) or part.costs.unit)):
        raise InputError(
            f'{place}.costs: policy "{part.policy}" weighs holding against shortage; '
            'give `holding_per_day` and `shortage_per_day`, or use policy = "base-stock"'
        )
    if part.service_level is not None:
        raise InputError(
            f'{place}.service_level: policy "{part.policy}" follows the costs; '
            'remove the key, or use policy = "base-stock"'
        )


def round_up(part: Part, quantity: int) -> int:
    """The least quantity that the supplier sells and that is no less than this one."""
    return -(-max(quantity, part.min_order) // part.pack_size) * part.pack_size
