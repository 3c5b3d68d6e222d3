"""`sparecast bench`"""

import json
from enum import StrEnum
from typing import Annotated

import typer

from ...schemas.errors import InputError
from ..terminal import err, out, print_table, progress, say


class Section(StrEnum):
    THROUGHPUT = "throughput"
    LIBRARIES = "libraries"
    FORMATS = "formats"
    LATENCY = "latency"
    SCALE = "scale"
    BACKLOG = "backlog"
    LEARNED = "learned"
    SHARING = "sharing"
    REBALANCE = "rebalance"
    PLANNING = "planning"
    STOCKROOM = "stockroom"
    WAVEFORMS = "waveforms"
    HISTORIES = "histories"
    CONSOLE = "console"
    START = "start"
    COMPONENTS = "components"


class ModelName(StrEnum):
    FILTER = "filter"
    AUTO = "auto"


def command(
    only: Annotated[
        list[Section] | None,
        typer.Option(metavar="PART", help=f"One of {', '.join(Section)}. May be repeated."),
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Every part, not only the first three.")
    ] = False,
    machines: Annotated[
        int, typer.Option(min=20, max=100_000, help="In the plant. The other sizes follow from it.")
    ] = 10_000,
    minutes: Annotated[
        int, typer.Option(min=10, max=600, help="Of the plant's time in a run; a multiple of 10.")
    ] = 30,
    rounds: Annotated[int, typer.Option(min=1, help="Each ratio is of their medians.")] = 3,
    model: Annotated[
        ModelName | None,
        typer.Option(help="What the machines run: fit's default (auto), or its filter alone."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Measure the worker against other Python tools, on a Kafka of its own.

    The peers come with the `bench` extra. It takes a few minutes, and wants an idle computer.
    The exit status is 1 if any contestant's outputs are wrong.

    Without --model, `learned`, `components` and the fit in `histories` run auto, `start` runs both,
    and all else runs the filter; the targets are set for those. `console` runs no model, and
    `libraries` compares the fixed ones that its peers have.

    Example: sparecast bench --json
    """
    if minutes % 10:
        raise InputError(f"--minutes: health is published every 10; try {round(minutes, -1)}")
    if only and everything:
        raise InputError("--only and --all exclude each other; give one of them")
    parts = list(Section) if everything else only or list(Section)[:3]

    from ..bench.harness.setting import WrongResult
    from ..bench.suite import run_parts

    try:
        with progress() as show:

            def tell(what: str) -> None:
                show(what, None) if err.is_terminal else err.print(what)

            results = run_parts(
                [*dict.fromkeys(parts)], machines, minutes, rounds, tell, model and model.value
            )
    except WrongResult as error:
        say(*f"sparecast: {error}".splitlines(), to=err)
        raise typer.Exit(1) from None
    if as_json:
        print(json.dumps(results.as_json(), indent=2))
    else:
        out.print(f"{machines:,} simulated machines on {results.conditions['hardware']}\n")
        print_table(results.as_table())
    for key, cure in results.missing.items():
        say(f"{key}: {cure}", to=err)
