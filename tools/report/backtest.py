"""The backtest report: scores, predicted against actual life, and calibration."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ...schemas.times import UNIT_SECONDS
from ..backtest.accuracy import Accuracy
from ..backtest.scores import LEVELS, Scores, Trace
from ..backtest.table import KEY, cells, columns, method, remarks, scored, time_unit
from ..pricing.comparison import Comparison
from ..pricing.table import forecast_lines, number
from .document import write_document
from .plot import Chart, Plot, number_ticks, percent_ticks

MOST_DRAWN = 30  # lives in one chart


def write_backtest(
    accuracy: Accuracy,
    traces: Mapping[str, Sequence[Trace]],
    path: Path,
    *,
    source: str,
    costs: Comparison | None = None,
) -> None:
    """Write the page. `source` names the history."""
    ranked, unit = scored(accuracy), time_unit(accuracy)
    write_document(
        path,
        "backtest.html",
        title=f"Backtest of {source}",
        method=method(accuracy),
        ranked=ranked,
        columns=columns(accuracy),
        rows=cells(accuracy),
        footnotes=(KEY, *remarks(accuracy)),
        most_drawn=MOST_DRAWN,
        lives={r.model: _lives(r.model, traces[r.model], unit) for r, _ in ranked},
        calibrations={r.model: _calibration(r.model, scores) for r, scores in ranked},
        costs=costs,
        forecast_lines=forecast_lines,
        figure=number,
    )


def _lives(name: str, traces: Sequence[Trace], unit: str) -> Chart:
    unit_s = UNIT_SECONDS[unit]
    drawn = traces[:: -(-len(traces) // MOST_DRAWN)]
    longest = max(max(trace.actual_s) for trace in drawn) / unit_s
    plot = Plot((0, longest), (0, 1.5 * longest))
    style = "median" if len(drawn) <= 10 else "median faint"
    for trace in drawn:
        actual, median = np.array(trace.actual_s), np.array(trace.predicted_s)[:, 1]
        plot.line(style, actual / unit_s, np.minimum(median / unit_s, 100 * longest))
    plot.line("signal", [0, longest], [0, longest])
    titles = (f"actual life left ({unit})", f"predicted ({unit})")
    ticks = (number_ticks(*plot.x), number_ticks(*plot.y))
    return plot.drawn(f"Predicted against actual life for {name}", titles, *ticks)


def _calibration(name: str, scores: Scores) -> Chart:
    plot = Plot((-0.5, len(LEVELS) - 0.5), (0, 1.02))
    for place, (level, share) in enumerate(zip(LEVELS, scores.below, strict=True)):
        plot.bar("pale", place, 0.55, share)
        plot.line("signal", [place - 0.36, place + 0.36], [level, level])
    points = [(place, f"{100 * level:.0f} %") for place, level in enumerate(LEVELS)]
    titles = ("predicted point", "failures before it")
    return plot.drawn(f"Calibration of {name}", titles, points, percent_ticks(1.02))
