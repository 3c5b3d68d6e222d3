"""The plant report."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from .actions import headline, is_due, orders_panel, replacements_panel
from .document import write_document
from .fleet import fleet_section
from .gather import Gathered
from .markup import Html, section, table, tag
from .stock import stock_section
from .words import count, moment


def write_report(
    outputs: Gathered,
    path: Path,
    *,
    title: str = "Plant report",
    note: str | None = None,
    machines: Sequence[str] = (),
) -> str:
    """Write the page and return its headline. `machines` are charted beside the most urgent."""
    now, ranked = outputs.now(), outputs.by_urgency()
    orders = outputs.split_orders()
    links = [("order", "Order"), ("replace", "Replace")]
    links += [("machines", "Machines")] if ranked else []
    links += [("stock", "Stock")] + ([("rejected", "Rejected")] if outputs.rejections else [])
    summary = headline(orders, [machine for machine in ranked if is_due(machine)])
    lead = "No reading has reached a model, so there is nothing to advise on."
    if now is not None:
        lead = f"{count(len(ranked), 'machine')}, as of {moment(now)}. All times are UTC."
    elif not orders.new:
        summary = "No usable readings"
    if outputs.unreadable:
        lead += f" Left out: {count(outputs.unreadable, 'message')} that Sparecast did not write."
    content = [
        tag("div.pair", orders_panel(orders), replacements_panel(ranked, now or 0)),
        _tiles(outputs),
        fleet_section(ranked, now or 0, machines) if ranked else None,
        stock_section(outputs.stock.values()),
        _rejections(outputs) if outputs.rejections else None,
    ]
    write_document(
        path, title=title, note=note, links=links, headline=summary, lead=lead, content=content
    )
    return summary


def _tiles(outputs: Gathered) -> Html:
    stages = Counter(machine.latest.stage for machine in outputs.machines.values())
    tiles = (
        ("healthy", stages["healthy"], ""),
        ("degrading", stages["degrading"], ".warn"),
        ("failed", stages["failed"], ".bad"),
        ("idle", stages["idle"], ""),
        ("silent", sum(stock.latest.stale for stock in outputs.stock.values()), ".warn"),
        ("inputs rejected", outputs.rejections.total(), ".warn"),
    )
    return tag(
        "div.panel.tiles",
        (tag("div", tag(f"b{tone if n else ''}", f"{n:,}"), name) for name, n, tone in tiles),
    )


def _rejections(outputs: Gathered) -> Html:
    columns = [("Reason", ""), ("Count", ".number"), ("Latest example", ".prose")]
    rows = (
        (reason, f"{number:,}", outputs.examples[reason][:300])
        for reason, number in outputs.rejections.most_common()
    )
    lead = "These did not reach a forecast. Each rejected record holds its original bytes."
    return section("rejected", "Rejected inputs", lead, tag("div.panel", table(columns, rows)))
