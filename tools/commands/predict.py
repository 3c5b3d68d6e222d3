"""`sparecast predict`."""

import sys
from contextlib import ExitStack
from itertools import chain, islice
from pathlib import Path
from typing import Annotated, Any

import typer

from ...schemas.errors import InputError
from ...schemas.records.outputs import Health
from ...schemas.times import say_duration
from ..files.options import ReadOptions, with_read_options
from ..terminal import err, plain, print_table, progress, say

# Python takes 1 to 3 ms for a reading, and as long as for 50 of them to set a component up. Numba
# takes most of a second to load, or half a minute to compile after installing.
_MOST_INTERPRETED, _SETTING_UP = 800, 50
_HEADERS = (
    *("Machine", "Component", "Stage", "Signal", "Life left", "5 to 95 %"),
    *("Advice", "Warnings", "As of"),
)


@with_read_options
def command(
    readings: Annotated[Path, typer.Argument(metavar="READINGS", help="The history.")],
    model: Annotated[Path | None, typer.Option(metavar="FILE", help="The model file.")] = None,
    plant: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A plant file, in place of one model.")
    ] = None,
    events: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="Installations, failures and removals. Repeat for several."
        ),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print a health record a line, not a table.")
    ] = False,
    *,
    read: ReadOptions,
) -> None:
    """Show each component's health and remaining life at its last reading.

    \b
    Example: sparecast predict readings.csv --model bearing.json
    """
    import msgspec

    from ...models.jit import interpreted
    from ...streams.pipeline.in_memory import Pipeline
    from ..offline import Rejections, model_items, outputs_of, plant_items

    rejections, used = Rejections(), 0
    with progress() as show, ExitStack() as stack:
        show(f"Reading {readings.name}", None)
        if plant and not model:
            from ..plants import open_plant  # and with it every stock policy

            settings = open_plant(plant)
            items = plant_items(readings, events, read, settings)
        elif model and not plant:
            settings, items = stack.enter_context(model_items(readings, events, read, model))
        else:
            raise InputError("give either --model FILE or --plant FILE")
        first = list(islice(items, 3))
        stack.enter_context(interpreted(_is_tiny(first, len(settings.components))))
        pipeline = Pipeline(settings, plans=False, quiet=True)
        for batch in outputs_of(pipeline, chain(first, items)):
            rejections.add(batch.rejected)
            used += batch.counts["reading"]
            show(f"{used:,} readings", None)
        records = sorted(pipeline.health(), key=lambda record: (record.machine, record.component))
    if not used:
        raise InputError("\n".join([f"{readings}: has no usable reading", *rejections.lines()]))
    if as_json:
        sys.stdout.buffer.write(msgspec.json.Encoder().encode_lines(records))
    else:
        _print_table(records, named=not all(c.inline for c in settings.components.values()))
    say(*rejections.lines(), to=err)


def _is_tiny(first: list[Any], components: int) -> bool:
    """Whether a history is quicker without Numba, by its first three tables or raw messages."""
    if len(first) > 2 or any(isinstance(item, bytes) for item in first):
        return False
    readings = sum(len(t) * (1 if "component" in t.column_names else components) for t in first)
    return readings + _SETTING_UP * components <= _MOST_INTERPRETED


def _print_table(records: list[Health], named: bool) -> None:
    """The most urgent first. The optional columns show only where they tell something."""
    from rich.table import Table

    records = sorted(
        records, key=lambda r: (r.stage != "failed", r.life_p50_s is None, r.life_p50_s)
    )
    rows = list(map(_row, records))
    hidden = set() if named else {"Component"}
    hidden |= {"Advice"} if all(record.action == "run" for record in records) else set()
    hidden |= set() if any(record.warnings for record in records) else {"Warnings"}
    headers = [header for header in _HEADERS if header not in hidden]
    table = Table(*headers, box=None)
    for row in rows:
        table.add_row(*(row[header] for header in headers))
    print_table(table)


def _row(record: Health) -> dict[str, str]:
    low, median, high = map(say_duration, (record.life_p05_s, record.life_p50_s, record.life_p95_s))
    over = record.stage == "failed" or (record.stage == "idle" and record.life_p05_s is None)
    cells = (
        plain(record.machine),
        plain(record.component),
        record.stage + (", sensor stuck" if record.sensor == "stuck" else ""),
        "" if record.signal is None else f"{record.signal:.4g}",
        "" if over else median,
        "" if over else f"{low} to {high}",
        record.action,
        ", ".join(record.warnings),
        record.time[:16].replace("T", " "),
    )
    return dict(zip(_HEADERS, cells, strict=True))
