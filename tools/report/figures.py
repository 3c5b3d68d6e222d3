"""The look that all charts share, and their way into the page.

No name from outside is drawn in a chart: names go in the captions, where they are escaped.
"""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .markup import Html, tag

# The same colours as in report.css.
INK, QUIET, RULE = "#17212b", "#5d6b79", "#e3e8ed"
BLUE, PALE, AMBER, RED, GREY = "#1f66b3", "#a9c9ec", "#c77700", "#c0352b", "#aab5c0"

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "sparecast",
    "font.size": 8.5,
    "timezone": "UTC",
    "axes.edgecolor": GREY,
    "axes.labelcolor": QUIET,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": RULE,
    "xtick.color": GREY,
    "xtick.labelcolor": QUIET,
    "ytick.labelcolor": QUIET,
    "ytick.left": False,
    "lines.linewidth": 1.3,
}
_CLUTTER = re.compile(
    r"<metadata>.*?</metadata>|<style.*?</style>| xmlns(?::\w+)?=\"[^\"]*\"|(?<=<g) id=\"[^\"]*\""
    r"|font-family: [^;\"]*;?|(?<=>)\s+(?=<)",
    re.DOTALL,
)


@contextmanager
def chart(width: float = 3.7, height: float = 1.9) -> Iterator[Axes]:
    """Axes to draw on, sized in inches. Call `as_svg` before leaving."""
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(width, height), layout="constrained")
        axes = figure.subplots()
        axes.locator_params(nbins=4)
        yield axes


def as_svg(axes: Axes, description: str) -> Html:
    """The chart as an element that scales with its column and uses the page's font."""
    text, figure = io.StringIO(), axes.get_figure(root=True)
    if figure is not None:
        figure.savefig(text, format="svg", transparent=True)
    svg = text.getvalue()
    svg = re.sub(r"\s+", " ", _CLUTTER.sub("", svg[svg.index("<svg") :]))
    return tag("div.chart", Html(svg), role="img", aria_label=description)
