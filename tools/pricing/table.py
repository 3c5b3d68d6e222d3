"""A comparison as a table in the terminal."""

from collections.abc import Callable

from rich import box
from rich.table import Table
from rich.text import Text

from ..terminal import out, plain
from .candidates import FORESIGHT, POISSON
from .comparison import Comparison, Interval, PartCosts


def print_comparison(comparison: Comparison) -> None:
    """Print each part's table, what it comes to, and how it was measured."""
    source = "Simulated" if comparison.source == "simulated" else "Held-out history"
    for part in comparison.parts:
        machines = f"{part.machines:,} machine{'s' * (part.machines != 1)}"
        out.print(Text(f"\n{source}: {plain(part.part)}, {machines}", style="bold"))
        if part.policies:
            out.print(_table(part))
            legend = (
                "Under each figure: its 95 % interval. Failures, stock-outs: % of replacements."
            )
            out.print(Text(f"{legend}\n", style="dim"))
        for line in (*_verdicts(part), *forecast_lines(part)):
            out.print(line, soft_wrap=True)
        for row in part.policies:
            if row.settings:
                out.print(Text(f"  {row.policy}: {plain(row.settings)}", style="dim"))
        for note in part.notes:
            out.print(Text(plain(note), style="dim"))


def number(value: float) -> str:
    """Three digits or more, and no exponent."""
    if abs(value) >= 100 or value == 0:
        return f"{value:,.0f}"
    return f"{value:#.3g}" if abs(value) >= 0.001 else f"{value:.7f}"


def with_interval(found: Interval | None, spell: Callable[[float], str], to: str = "–") -> str:
    """A measure and its interval on one line."""
    if found is None:
        return "–"
    return f"{spell(found.value)} ({spell(found.low)}{to}{spell(found.high)})"


def forecast_lines(part: PartCosts) -> list[str]:
    """How each policy's demand records compared with what followed."""
    lines = []
    for row in part.policies:
        if found := row.forecast:
            bias = with_interval(found.bias, "{:+.0%}".format, " to ")
            coverage, served = (
                with_interval(share, "{:.0%}".format)
                for share in (found.coverage, found.service_achieved)
            )
            lines.append(
                f"{row.policy} forecast {number(found.expected)} spares and {number(found.needed)} "
                f"were needed, over {found.reviews:,} reviews: bias {bias}. Its 95 % level covered "
                f"{coverage}; service {served} against {found.service_asked:.1%} asked"
            )
    return lines


def _table(part: PartCosts) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    table.add_column("Policy", no_wrap=True)
    for title in ("Cost per\nmachine-day", "Failures\n%", "Stock-outs\n%", "Average\nstock"):
        table.add_column(title, justify="right", overflow="fold")
    table.add_column("Life used\n%", justify="right", overflow="fold")
    if has_sound := part.policies[0].false_swaps is not None:
        table.add_column("False swaps\n% a year", justify="right", overflow="fold")
    for row in part.policies:
        table.add_row(
            Text(row.policy, style="" if row.baseline else "bold"),
            _cell(row.cost_rate, number),
            _cell(row.failures, _percent),
            _cell(row.stockouts, _percent),
            _cell(row.average_stock, "{:,.1f}".format),
            _cell(row.life_used, _percent),
            *[_cell(row.false_swaps, _percent)] * has_sound,
        )
    return table


def _percent(share: float) -> str:
    return f"{100 * share:.1f}"


def _cell(found: Interval | None, spell: Callable[[float], str]) -> Text:
    if found is None:
        return Text("–")
    return Text.assemble(spell(found.value), (f"\n{spell(found.low)}–{spell(found.high)}", "dim"))


def _verdicts(part: PartCosts) -> list[str]:
    """The first policy against each baseline that does without the pipeline."""
    lines = []
    for row in part.policies:
        found = row.cost_ratio
        if found and row.baseline and row.policy not in (POISSON, FORESIGHT):
            clear = "" if found.high < 1 or found.low > 1 else ": no clear difference"
            lines.append(
                f"{part.policies[0].policy} costs {found.value:.2f} × {row.policy} "
                f"({found.low:.2f}–{found.high:.2f}){clear}"
            )
    return lines
