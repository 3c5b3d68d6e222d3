"""The backtest report: scores, predicted against actual life, and calibration."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ...schemas.times import UNIT_SECONDS
from ..backtest.accuracy import Accuracy
from ..backtest.scores import LEVELS, Scores, Trace
from ..backtest.table import KEY, cells, columns, method, remarks, scored, time_unit
from ..simulation.compare.comparison import Comparison
from .costs import costs_section
from .document import write_document
from .markup import Html, legend, section, table, tag
from .plot import Plot, number_ticks, percent_ticks
from .words import percent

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
    best, scores = ranked[0]
    links = [("scores", "Scores"), ("lives", "Predictions"), ("calibration", "Calibration")]
    content = [
        _scores(accuracy),
        section(
            "lives",
            "Predicted against actual life",
            f"Each line is one left-out life (up to {MOST_DRAWN}), running from right to left as "
            "it wears. Above the diagonal, the model promised more life than there was.",
            legend(("median", "median prediction"), ("signal", "perfect prediction")),
            tag("div.cards.four", (_lives(r.model, traces[r.model], unit) for r, _ in ranked)),
        ),
        section(
            "calibration",
            "Calibration",
            "How often failure came before each predicted point. In an honest model, 5, 50 and "
            "95 % of failures come before the 5, 50 and 95 % points.",
            legend(("pale", "observed"), ("signal", "promised")),
            tag("div.cards.four", (_calibration(result.model, s) for result, s in ranked)),
        ),
        costs_section(costs) if costs else None,
    ]
    write_document(
        path,
        title=f"Backtest of {source}",
        note=None,
        links=[*links, ("costs", "Costs")] if costs else links,
        headline=f"{'Best score' if len(ranked) > 1 else 'Scores'}: {best.model}",
        lead=f"{method(accuracy)} The 5–95 % interval of {best.model} held the true life "
        f"{percent(scores.coverage)} of the time.",
        content=content,
    )


def _scores(accuracy: Accuracy) -> Html:
    headings = [(f"{c.heading} ({c.unit})" if c.unit else c.heading) for c in columns(accuracy)]
    rows = (
        [
            [result.model, tag("span.part", "baseline") if result.baseline else None],
            *(tag("b", text) if best else text for text, best in row),
        ]
        for result, row in cells(accuracy)
    )
    return tag(
        "div.panel",
        table([("Model", ""), *((heading, ".number") for heading in headings)], rows),
        (tag("p.quiet.footnote", line) for line in (KEY, *remarks(accuracy))),
        id="scores",
    )


def _lives(name: str, traces: Sequence[Trace], unit: str) -> Html:
    unit_s = UNIT_SECONDS[unit]
    drawn = traces[:: -(-len(traces) // MOST_DRAWN)]
    longest = max(max(trace.actual_s) for trace in drawn) / unit_s
    plot = Plot((0, longest), (0, 1.5 * longest))
    style = "median" if len(drawn) <= 10 else "median.faint"
    for trace in drawn:
        actual, median = np.array(trace.actual_s), np.array(trace.predicted_s)[:, 1]
        plot.line(style, actual / unit_s, np.minimum(median / unit_s, 100 * longest))
    plot.line("signal", [0, longest], [0, longest])
    titles = (f"actual life left ({unit})", f"predicted ({unit})")
    ticks = (number_ticks(*plot.x), number_ticks(*plot.y))
    return _figure(name, plot.drawn(f"Predicted against actual life for {name}", titles, *ticks))


def _calibration(name: str, scores: Scores) -> Html:
    plot = Plot((-0.5, len(LEVELS) - 0.5), (0, 1.02))
    for place, (level, share) in enumerate(zip(LEVELS, scores.below, strict=True)):
        plot.bar("pale", place, 0.55, share)
        plot.line("signal", [place - 0.36, place + 0.36], [level, level])
    points = [(place, f"{100 * level:.0f} %") for place, level in enumerate(LEVELS)]
    titles = ("predicted point", "failures before it")
    drawing = plot.drawn(f"Calibration of {name}", titles, points, percent_ticks(1.02))
    observed = ", ".join(f"{100 * share:.0f}" for share in scores.below)
    return _figure(name, drawing, f"observed {observed} %")


def _figure(name: str, drawing: Html, detail: str | None = None) -> Html:
    caption = tag("figcaption", tag("strong", name), detail and tag("p.quiet", detail))
    return tag("figure.panel", caption, drawing)
