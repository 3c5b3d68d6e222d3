"""A component's signal and forecast, and a part's demand against its stock."""

from collections.abc import Sequence
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from ...models.arrays import Floats
from ...schemas.records.outputs import Demand, Health
from ...schemas.times import NEVER, SECOND, say_duration
from ..projection.fleet.component import ComponentState
from ..projection.stock.index import Review
from .plot import Chart, Plot, number_ticks, percent_ticks, time_ticks
from .words import unit_of

MOST_BARS = 60
_MINUTE = 60.0 * SECOND
_QUARTER = 91 * 86400.0 * SECOND  # a failure as near as this is always drawn
_FEWEST_POINTS = 12  # a life with fewer is drawn after the one before it


class Period(NamedTuple):
    """The time axis of a chart. It shows the signal up to `end`, and the forecast `ahead` of it."""

    start: int
    end: int
    ahead: float = 0.0


def life_chart(component: ComponentState, zone: tzinfo) -> Chart | None:
    """The part that is fitted now, with as much time ahead as its forecast needs."""
    health, rows = component.latest, component.rows()
    if len(rows) < _FEWEST_POINTS and component.replacements:
        earlier = component.replacements[:-1]
        rows = component.signal(earlier[-1].time + 1 if earlier else NEVER, component.time)
    start = round(rows[0][0]) if rows else component.time
    past, (_, median, late) = max(component.time - start, _MINUTE), _lives(health)
    # A long tail would squeeze the history into a corner, so the fan may run off the edge.
    ahead = min(1.06 * late, 2.5 * median, max(3 * past, 1.3 * median))
    ahead = max(ahead if median < max(3 * past, _QUARTER) else past / 2, past / 12)
    return signal_chart(component, Period(start, component.time, ahead), zone)


def signal_chart(
    component: ComponentState, period: Period, zone: tzinfo, events: Sequence[tuple[int, str]] = ()
) -> Chart | None:
    """The signal, and a fan to the threshold at the 5, 50 and 95 % points of life.

    `events` are flagged with their letters, and each replacement with R. None if nothing is known.
    """
    health, (start, end, ahead) = component.latest, period
    times, signal = np.array(component.signal(start, end), float).reshape(-1, 2).T
    known, lives = signal[np.isfinite(signal)], _lives(health)
    foreseen = ahead > 0 and health.stage != "failed" and bool(np.isfinite(lives[0]))
    if not (len(known) or foreseen):
        return None
    past = max(end - start, _MINUTE)
    margin = (past + ahead) / 80
    plot = Plot((end - past - margin, end + (ahead or margin)), _range(known, health.threshold))
    fitted = [life.time for life in component.replacements]
    if foreseen:
        own = signal[np.isfinite(signal) & (times > max(fitted, default=NEVER))]
        _fan(plot, component.time, own, component.time + np.minimum(lives, 100 * ahead), health)
    if health.threshold is not None:
        plot.line("threshold", plot.x, [health.threshold] * 2)
    for onset in filter(None, [component.onset, *(life.onset for life in component.replacements)]):
        plot.line("onset", [onset] * 2, plot.y)
    flags = [*events, *((time, "R") for time in fitted)]
    for time, _ in flags:
        plot.line("event", [time] * 2, plot.y)
    breaks = np.searchsorted(times, fitted, "right")  # no line leads from one part to the next
    plot.line("signal", np.insert(times, breaks, np.nan), np.insert(signal, breaks, np.nan))
    plot.line("signal dot", times[-1:], signal[-1:])
    return plot.drawn(
        f"Signal and forecast of {health.machine}, {component.name}",
        (f"time ({zone})", signal_title(health)),
        time_ticks(*plot.x, zone),
        number_ticks(*plot.y) if len(known) else [],
        flags,
    )


def _lives(health: Health) -> list[float]:
    lives = (health.life_p05_s, health.life_p50_s, health.life_p95_s)
    return [np.inf if life is None else life * SECOND for life in lives]


def signal_title(health: Health) -> str:
    """What the signal is, and its unit."""
    if unit := unit_of(health):
        return f"{health.feature or 'signal'} ({unit})"
    return f"{health.feature} (in its readings' unit)" if health.feature else "signal"


def _fan(plot: Plot, now: float, signal: Floats, ends: Floats, health: Health) -> None:
    """`ends` are the instants of the 5, 50 and 95 % points."""
    limit = health.threshold
    if limit is None:
        plot.area("pale faint", ends[[0, 0, 2, 2]], [*plot.y, *plot.y[::-1]])
        plot.line("median", ends[[1, 1]], plot.y)
        return
    # The bar stays readable when the signal is so near its threshold that the fan has no height.
    plot.line("band", ends[::2], [limit] * 2)
    plot.line("median dot", ends[1:2], [limit])
    # A threshold has a spread, so a part may work beyond it; a fan would then point backwards.
    if len(signal) and (limit - signal[-1]) * (limit - np.median(signal)) > 0:
        plot.area("pale faint", [now, *ends[::2]], [signal[-1], limit, limit])
        if health.life_p50_s is not None:
            plot.line("median", [now, ends[1]], [signal[-1], limit])


def _range(signal: Floats, threshold: float | None) -> tuple[float, float]:
    """A spike may leave the chart, so that it does not flatten the trend."""
    if not len(signal):
        signal = np.zeros(1)
    levels = [*np.quantile(signal, [0.02, 0.99], method="nearest"), signal[-1]]
    levels += [] if threshold is None else [threshold]
    margin = 0.14 * (np.ptp(levels) or abs(levels[0]) or 1.0)
    return min(levels) - margin, max(levels) + margin


def demand_chart(demand: Demand, on_hand: int, on_order: int) -> Chart:
    """The chance of each demand, coloured by what would meet it."""
    pmf = np.array(demand.pmf or [1.0])
    least, most = np.searchsorted(np.cumsum(pmf), [0.0005, 0.9995])
    needs = np.arange(least if most > 20 else 0, max(most, 3) + 2)
    chances = np.pad(pmf, (0, 6))[needs]
    sources = np.where(needs <= on_hand, 0, np.where(needs <= on_hand + on_order, 1, 2))
    plot = Plot((needs[0] - 0.6, needs[-1] + 0.6), (0, 1.08 * chances.max() or 1.0))
    for source, colour in enumerate(("blue", "pale", "red")):
        xs, ys = needs[sources == source], chances[sources == source]
        if len(needs) <= MOST_BARS:
            for need, chance in zip(xs.tolist(), ys.tolist(), strict=True):
                plot.bar(colour, need, 0.8, chance)
        elif len(xs):
            edges = np.append(xs, xs[-1] + 1) - 0.5
            plot.area(colour, np.repeat(edges, 2), np.pad(np.repeat(ys, 2), 1))
    return plot.drawn(
        f"Demand for {demand.part}",
        (f"spares needed within {say_duration(demand.horizon_s)}", "chance"),
        number_ticks(*plot.x, whole=True),
        percent_ticks(plot.y[1]),
    )


def stock_chart(stock: Review, zone: tzinfo) -> Chart:
    """Expected demand and stock at each review."""
    times, mean, on_hand, position = np.array(stock.rows()).T
    margin = max(times[-1] - times[0], stock.latest.horizon_s * SECOND, _MINUTE) / 40
    times = np.append(times, times[-1] + margin)
    plot = Plot((times[0], times[-1]), (0, 1.08 * max(position.max(), mean.max(), 1)))
    for colour, level in (("pale", position), ("blue", on_hand)):
        plot.area(colour, np.repeat(times, 2), np.pad(np.repeat(level, 2), 1))
    plot.line("signal", times, np.append(mean, mean[-1]))
    return plot.drawn(
        f"Stock of {stock.latest.part} at each review",
        (f"review ({zone})", "spares, before each review's order"),
        time_ticks(*plot.x, zone),
        number_ticks(*plot.y, whole=True),
    )
