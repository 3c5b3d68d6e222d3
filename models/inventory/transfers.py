"""Moving spares between a part's stores, where that beats buying and the sender stays covered."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ...schemas.config.store import Store, Transfer
from ...schemas.records.outputs import Move
from ...schemas.times import say_duration
from .policies.decision import say_count, say_money


class Shortfall(NamedTuple):
    """What one store lacks."""

    store: str
    to_buy: int  # to reach its level
    # Spares that it is likely to need before its supply comes: in so many seconds, so many.
    gaps: Sequence[tuple[float, int]]
    lasts_s: float  # for how long it is covered
    lead_s: float  # of buying
    price: float  # of a spare; 0 if it is not known
    ordering: float


class Moves(NamedTuple):
    """Those for one store."""

    moves: list[Move]
    why: str


def plan_moves(
    shortfalls: Sequence[Shortfall], surplus: Mapping[str, int], stores: Mapping[str, Store]
) -> dict[str, Moves]:
    """The store that runs out first is served first, from the quickest and cheapest sender.

    A store below its level takes from another if that is quicker than buying, or is cheaper and
    still in time. One that is likely to run out before its supply comes takes what bridges the
    gap. `surplus` is what each can give. A spare is promised once.

    >>> north = Shortfall("north", 2, [], lasts_s=0, lead_s=30 * 86400, price=9239.5, ordering=0)
    >>> south = Store(transfer=Transfer(lead_time_s=86400, cost=40))
    >>> plan_moves([north], {"south": 1}, {"south": south})["north"].why
    'Move 1 spare from south, ... costs 40, where buying takes 30 days and costs 9,239.50'
    """
    left, planned = dict(surplus), {}
    ways = {name: way for name in left if (way := stores[name].transfer)}
    for need in sorted(shortfalls, key=lambda need: (need.lasts_s, need.store)):
        moves, said, moved = [], [], 0
        for sender in sorted(ways, key=lambda n: (ways[n].lead_time_s, ways[n].cost, -left[n], n)):
            way = ways[sender]
            quantity = min(_wanted(need, way, moved, left[sender]), left[sender])
            if quantity > 0 and sender != need.store:
                left[sender] -= quantity
                moved += quantity
                moves.append(Move(sender=sender, quantity=quantity))
                said.append(_say(need, sender, way, quantity, moved > need.to_buy))
        if moves:
            planned[need.store] = Moves(moves, ". ".join(said))
    return planned


def _wanted(need: Shortfall, way: Transfer, moved: int, available: int) -> int:
    quantity = min(need.to_buy - moved, available)
    is_cheaper = way.cost < quantity * need.price + need.ordering
    pays = way.lead_time_s < need.lead_s or (
        is_cheaper and way.lead_time_s <= max(need.lead_s, need.lasts_s)
    )
    bridging = (count - moved for in_s, count in need.gaps if way.lead_time_s < in_s)
    return max([quantity * pays, *bridging])


def _say(need: Shortfall, sender: str, way: Transfer, quantity: int, bridges: bool) -> str:
    said = f"Move {say_count(quantity, 'spare')} from {sender}, which stays covered: that takes "
    said += f"{say_duration(way.lead_time_s)} and costs {say_money(way.cost)}, "
    if bridges:
        return said + "and what is on its way would come too late"
    said += f"where buying takes {say_duration(need.lead_s)}"
    cost = quantity * need.price + need.ordering
    return f"{said} and costs {say_money(cost)}" if need.price else said
