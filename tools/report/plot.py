"""Charts as SVG whose drawing stretches with its column while its labels keep their size.

A plotting library would scale the labels too, and take most of a live page's time for each chart.
Colours and line widths are classes in report.css.
"""

import math
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ...models.arrays import Floats
from ...schemas.times import EARLIEST, LATEST, SECOND, from_datetime, to_datetime
from .markup import Html, tag

Ticks = Sequence[tuple[float, str]]
Scalable = TypeVar("Scalable", float, Floats)

_SIDE = 1000  # of the square that is stretched over the chart
_DAY_S = 86400
_STEPS_S = [10, 30, 60, 300, 900, 1800, *(3600 * hours for hours in (1, 3, 6, 12))]
_STEPS_S += [_DAY_S * days for days in (1, 2, 4, 7, 14, 21)]
_STEPS_MONTHS = (1, 2, 3, 6, 12, 24, 60, 120, 600, 2400, 24_000)
_MOST_TICKS = 5


class Plot:
    """Marks within two ranges. What lies outside them is cut off."""

    def __init__(self, x: tuple[float, float], y: tuple[float, float]) -> None:
        self.x, self.y = x, y
        self._marks: list[Html] = []

    def line(self, style: str, xs: ArrayLike, ys: ArrayLike) -> None:
        """A line, with a gap at each NaN. A lone point shows as a dot."""
        self._marks.append(tag(f"path.stroke.{style}", d=self._path(xs, ys)))

    def area(self, style: str, xs: ArrayLike, ys: ArrayLike) -> None:
        """A filled polygon."""
        self._marks.append(tag(f"path.fill.{style}", d=self._path(xs, ys)))

    def bar(self, style: str, middle: float, width: float, height: float) -> None:
        """A bar that stands on zero."""
        left, right = middle - width / 2, middle + width / 2
        self.area(style, [left, left, right, right], [0, height, height, 0])

    def drawn(self, description: str, titles: tuple[str, str], x: Ticks, y: Ticks) -> Html:
        """The chart. `titles` are those of the x axis and the y axis, with their units."""
        across = [(f"{100 * _share(at, self.x):.1f}%", text) for at, text in _within(x, self.x)]
        down = [(f"{100 - 100 * _share(at, self.y):.1f}%", text) for at, text in _within(y, self.y)]
        canvas = tag(
            "svg",
            (tag("line.grid", x2="100%", y1=at, y2=at) for at, _ in down),
            tag("svg", self._marks, viewBox=f"0 0 {_SIDE} {_SIDE}", preserveAspectRatio="none"),
            tag("line.axis", x2="100%", y1="100%", y2="100%"),
            (tag("text.y", text, x="-7", y=at, dy="4") for at, text in down),
            (tag("text.x", text, x=at, y="100%", dy="16") for at, text in across),
        )
        x_title, y_title = tag("p.x", titles[0]), tag("p.y", titles[1])
        return tag("div.chart", y_title, canvas, x_title, role="img", aria_label=description)

    def _path(self, xs: ArrayLike, ys: ArrayLike) -> str:
        # Browsers drop a path with huge coordinates.
        across = np.clip(_SIDE * _share(np.asarray(xs, float), self.x), -1e6, 1e6)
        down = np.clip(_SIDE * (1 - _share(np.asarray(ys, float), self.y)), -1e6, 1e6)
        steps, drawing = [], False
        for x, y in zip(across.tolist(), down.tolist(), strict=True):
            if known := math.isfinite(x + y):
                steps.append(f"L{x:.0f} {y:.0f}" if drawing else f"M{x:.0f} {y:.0f}h0")
            drawing = known
        return "".join(steps)


def number_ticks(low: float, high: float, whole: bool = False) -> Ticks:
    """Round numbers between two others."""
    least = max((high - low) / (_MOST_TICKS + 2 * whole), 1.0 if whole else 1e-300)
    if not math.isfinite(least):
        return []
    power = 10.0 ** math.floor(math.log10(least))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
    values = (n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1))
    return [(v, f"{v:,.6g}" if abs(v) < 1e6 else f"{v:.3g}") for v in values]


def percent_ticks(high: float) -> Ticks:
    """Round shares from 0 up."""
    return [(value / 100, f"{text} %") for value, text in number_ticks(0, 100 * high)]


def time_ticks(first: float, last: float) -> Ticks:
    """Round times between two instants, no more exact than their spacing."""
    start, end = round(max(first, EARLIEST)), round(min(last, LATEST))
    least_s = (end - start) / SECOND / _MOST_TICKS
    if step_s := next((step for step in _STEPS_S if step >= least_s), None):
        step, clock = step_s * SECOND, "%H:%M:%S" if step_s < 60 else "%H:%M"
        times = ((at, to_datetime(at)) for at in range(-(-start // step) * step, end + 1, step))
        return [
            (at, f"{time:{clock}}" if at % (_DAY_S * SECOND) else f"{time.day} {time:%b}")
            for at, time in times
        ]
    step = next(months for months in _STEPS_MONTHS if months * 30.5 * _DAY_S >= least_s)
    low, high = (12 * time.year + time.month - 1 for time in map(to_datetime, (start, end)))
    months = range(-(-low // step) * step, high + 1, step)
    firsts = (datetime(month // 12, month % 12 + 1, 1, tzinfo=UTC) for month in months)
    return [(from_datetime(day), f"{day:%Y}" if day.month == 1 else f"{day:%b}") for day in firsts]


def _share(value: Scalable, bounds: tuple[float, float]) -> Scalable:
    return (value - bounds[0]) / (bounds[1] - bounds[0] or 1.0)


def _within(ticks: Ticks, bounds: tuple[float, float]) -> Iterable[tuple[float, str]]:
    return (tick for tick in ticks if bounds[0] <= tick[0] <= bounds[1])
