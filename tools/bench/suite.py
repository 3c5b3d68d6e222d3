"""The parts of the benchmark, and how their figures are shown."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from rich.table import Table

from ...schemas.errors import InputError
from .backlog import backlog
from .components import components
from .console import console
from .formats import formats
from .harness.meter import hardware
from .harness.setting import Figure, Setting
from .histories import histories
from .latency import latency
from .learned import learned
from .peers.libraries import libraries
from .planning import planning
from .rebalance import rebalance
from .scale import scale
from .sharing import sharing
from .start import start
from .stockroom import stockroom
from .throughput import throughput
from .waveforms import waveforms

PARTS: dict[str, Callable[[Setting], Iterator[Figure]]] = {
    part.__name__: part
    for part in (
        *(throughput, libraries, formats, latency, scale, backlog),
        *(learned, sharing, rebalance, planning, stockroom, waveforms, histories, console),
        *(start, components),
    )
}


class Results(NamedTuple):
    """The figures of one run, by part."""

    conditions: dict[str, Any]
    figures: list[list[Figure]]
    missing: dict[str, str]

    def as_json(self) -> dict[str, Any]:
        """Every figure at the top level. One whose peer is not installed is null."""
        figures = [figure for part in self.figures for figure in part]
        missed = [figure.key for figure in figures if figure.met() is False]
        values = {figure.key: figure.value for figure in figures}
        return values | {"targets_missed": missed, "not_measured": self.missing} | self.conditions

    def as_table(self) -> Table:
        """For people."""
        table = Table("Figure", "Measured", "Target", box=None)
        for number, part in enumerate(self.figures):
            if number:
                table.add_row()
            for figure in part:
                table.add_row(figure.label, _formatted(figure.value), _verdict(figure))
        return table


def run_parts(
    names: Sequence[str],
    machines: int,
    minutes: int,
    rounds: int,
    show: Callable[[str], None],
    model: str | None,
) -> Results:
    """Raises `WrongResult` if any contestant's answers are wrong."""
    if sys.platform != "linux":
        raise InputError("bench reads CPU time and memory from /proc; run it on Linux")
    sizes = {"machines": machines, "minutes": minutes, "rounds": rounds, "model": model or "usual"}
    conditions = sizes | {"hardware": hardware(), "load_before": round(os.getloadavg()[0], 2)}
    with TemporaryDirectory(prefix="sparecast-bench-") as folder, ExitStack() as stack:
        setting = Setting(machines, minutes, rounds, Path(folder), stack, show, model)
        return Results(conditions, [list(PARTS[name](setting)) for name in names], setting.missing)


def _formatted(value: Any) -> str:
    if value is None:
        return "not measured"
    if isinstance(value, dict):
        return ", ".join(f"{_formatted(count)} {name}" for name, count in value.items())
    if isinstance(value, Iterable):
        return " / ".join(map(_formatted, value))
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _verdict(figure: Figure) -> str:
    if figure.at_least is figure.at_most is None:
        return ""
    bound = f"≥ {figure.at_least:g}" if figure.at_most is None else f"≤ {figure.at_most:g}"
    return bound + {True: ", met", False: ", MISSED", None: ""}[figure.met()]
