"""Demand against stock, part by part."""

from collections.abc import Iterable

from ...schemas.records.outputs import Demand
from ...schemas.times import say_duration
from .charts import demand_chart, stock_chart
from .gather import StockHistory
from .markup import Html, legend, section, table, tag
from .words import number, percent

CHARTED = 8


def stock_section(stocks: Iterable[StockHistory]) -> Html:
    """The parts most likely to run out come first."""
    ranked = sorted(stocks, key=lambda s: (-s.latest.stockout_probability, s.latest.part))
    rest = [stock.latest for stock in ranked[CHARTED:]]
    others = None
    if rest:
        columns = [("Part", ".name"), *((name, ".number") for name in _facts(rest[0]))]
        others = tag("div.panel", table(columns, ([d.part, *_facts(d).values()] for d in rest)))
    return section(
        "stock",
        "Demand against stock",
        "StockHistory is as each review found it, before its own order."
        if ranked
        else "No stock review has closed yet.",
        legend(
            ("blue", "on hand"),
            ("pale", "on order"),
            ("red", "not covered"),
            ("signal", "expected demand"),
        )
        if ranked
        else None,
        map(_part, ranked[:CHARTED]),
        others,
    )


def _facts(demand: Demand) -> dict[str, str]:
    overdue = f" ({demand.overdue:,} overdue)" if demand.overdue else ""
    silent = f" ({demand.stale:,} silent)" if demand.stale else ""
    return {
        "Expected demand": number(round(demand.mean, 2)),
        "Base stock": f"{demand.base_stock:,}",
        "On hand": f"{demand.on_hand:,}",
        "On order": f"{demand.on_order:,}{overdue}",
        "StockHistory-out risk": percent(demand.stockout_probability),
        "Machines": f"{demand.machines:,}{silent}",
    }


def _part(stock: StockHistory) -> Html:
    demand = stock.latest
    facts = (tag("div", tag("dt", name), tag("dd", text)) for name, text in _facts(demand).items())
    ahead = f"Chance of each demand within {say_duration(demand.horizon_s)}"
    return tag(
        "div.panel.stock",
        tag("div", tag("h3", tag("bdi", demand.part)), tag("dl", facts)),
        tag("figure", tag("figcaption.quiet", ahead), demand_chart(demand)),
        tag("figure", tag("figcaption.quiet", "At each review"), stock_chart(stock)),
    )
