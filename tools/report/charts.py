"""A machine's signal and forecast, and a part's demand against its stock."""

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ...models.arrays import Floats
from ...schemas.records.outputs import Demand, Health
from ...schemas.times import SECOND
from .figures import AMBER, BLUE, INK, PALE, RED, as_svg, chart
from .gather import Machine, StockHistory
from .markup import Html

DAY_S = 86400.0
MOST_BARS = 60


def signal_chart(machine: Machine) -> Html:
    """The signal so far, and a fan to the threshold at the 5, 50 and 95 % points of life."""
    health = machine.latest
    instants, signal = np.array(machine.rows()).T
    days = instants / SECOND / DAY_S
    now, known = days[-1], signal[np.isfinite(signal)]
    lives = (health.life_p05_s, health.life_p50_s, health.life_p95_s)
    soon, median, late = (np.inf if life is None else life / DAY_S for life in lives)
    past = max(now - days[0], 60 / DAY_S)
    # A long tail would squeeze the history into a corner, so the fan may run off the edge.
    ahead = min(1.06 * late, 2.5 * median, max(3 * past, 1.3 * median), 3650.0)
    ahead = max(ahead if np.isfinite(median) else past / 2, past / 12)
    with chart() as axes:
        axes.plot(days, signal, color=INK, linewidth=1.1)
        if health.threshold is not None:
            axes.axhline(health.threshold, color=RED, linewidth=1, dashes=(4, 3))
        if machine.onset is not None:
            axes.axvline(machine.onset / SECOND / DAY_S, color=AMBER, linewidth=1.2, dashes=(1, 2))
        if np.isfinite(signal[-1]):
            axes.plot([now], known[-1:], "o", color=INK, markersize=3.5, zorder=4)
        if len(known) and health.stage != "failed" and np.isfinite(soon):
            _fan(axes, now, known, now + np.minimum([soon, median, late], 100 * ahead), health)
        _signal_axis(axes, known, health.threshold)
        _time_axis(axes, now - past, now + ahead)
        return as_svg(axes, f"Signal and forecast of {health.machine}")


def _fan(axes: Axes, now: float, signal: Floats, ends: Floats, health: Health) -> None:
    """`ends` are the days of the 5, 50 and 95 % points."""
    limit = health.threshold
    if limit is None:
        axes.axvspan(ends[0], ends[2], color=PALE, alpha=0.55, linewidth=0)
        axes.axvline(ends[1], color=BLUE)
        return
    # The bar stays readable when the signal is so near its threshold that the fan has no height.
    axes.plot(ends[::2], [limit] * 2, color=PALE, linewidth=7, solid_capstyle="butt", zorder=1)
    axes.plot(ends[1:2], [limit], "|", color=BLUE, markersize=9, markeredgewidth=2)
    # A threshold has a spread, so a part may work beyond it; a fan would then point backwards.
    if (limit - signal[-1]) * (limit - np.median(signal)) > 0:
        axes.fill([now, *ends[::2]], [signal[-1], limit, limit], color=PALE, alpha=0.5, linewidth=0)
        if health.life_p50_s is not None:
            axes.plot([now, ends[1]], [signal[-1], limit], color=BLUE)


def demand_chart(demand: Demand) -> Html:
    """The chance of each demand, coloured by what would meet it."""
    pmf = np.array(demand.pmf or [1.0])
    least, most = np.searchsorted(np.cumsum(pmf), [0.0005, 0.9995])
    needs = np.arange(least if most > 20 else 0, max(most, 3) + 2)
    chances = np.pad(pmf, (0, 6))[needs]
    position = demand.on_hand + demand.on_order
    sources = np.where(needs <= demand.on_hand, 0, np.where(needs <= position, 1, 2))
    with chart(4.2, 2.0) as axes:
        for source, colour in enumerate((BLUE, PALE, RED)):
            shown = sources == source
            if len(needs) <= MOST_BARS:
                axes.bar(needs[shown], chances[shown], color=colour, width=0.8)
            else:
                axes.fill_between(needs, chances, where=shown.tolist(), color=colour, linewidth=0)
        axes.set_ylim(bottom=0)
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=True))
        axes.yaxis.set_major_formatter(PercentFormatter(1.0))
        axes.set_xlabel("spares needed")
        return as_svg(axes, f"Demand for {demand.part}")


def stock_chart(stock: StockHistory) -> Html:
    """Expected demand and stock at each review."""
    instants, mean, on_hand, position = np.array(stock.rows()).T
    days = instants / SECOND / DAY_S
    margin = max(days[-1] - days[0], stock.latest.horizon_s / DAY_S, 60 / DAY_S) / 40
    days, mean = np.append(days, days[-1] + margin), np.append(mean, mean[-1])
    on_hand, position = np.append(on_hand, on_hand[-1]), np.append(position, position[-1])
    with chart(4.2, 2.0) as axes:
        axes.fill_between(days, on_hand, position, step="post", color=PALE, linewidth=0)
        axes.fill_between(days, on_hand, step="post", color=BLUE, linewidth=0)
        axes.plot(days, mean, color=INK)
        axes.set_ylim(0, 1.08 * max(position.max(), mean.max(), 1))
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        _time_axis(axes, days[0], days[-1])
        return as_svg(axes, f"StockHistory of {stock.latest.part} at each review")


def _signal_axis(axes: Axes, signal: Floats, threshold: float | None) -> None:
    """A spike may leave the chart, so that it does not flatten the trend."""
    if len(signal):
        levels = [*np.quantile(signal, [0.03, 0.97], method="nearest"), signal[-1]]
        levels += [] if threshold is None else [threshold]
        margin = 0.14 * (np.ptp(levels) or abs(levels[0]) or 1.0)
        axes.set_ylim(min(levels) - margin, max(levels) + margin)


def _time_axis(axes: Axes, first_day: float, last_day: float) -> None:
    # Matplotlib counts days from 1970 too, and stops at the year 9999.
    axes.set_xlim(first_day, min(last_day, 2_932_000))
    locator = dates.AutoDateLocator(minticks=2, maxticks=5)  # type: ignore[no-untyped-call]
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
    zeros = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M:%S"]
    axes.xaxis.set_major_locator(locator)
    formatter = dates.ConciseDateFormatter(  # type: ignore[no-untyped-call]
        locator, formats=formats, zero_formats=zeros, show_offset=False
    )
    axes.xaxis.set_major_formatter(formatter)
