"""`sparecast predict`."""

import sys
from itertools import chain, islice
from pathlib import Path
from typing import Annotated

import typer

from ...schemas.errors import InputError
from ...schemas.records.outputs import Health
from ...schemas.times import say_duration
from ..files.options import ReadOptions, with_read_options
from ..terminal import err, plain, print_table, progress


@with_read_options
def command(
    readings: Annotated[Path, typer.Argument(metavar="READINGS", help="The history.")],
    model: Annotated[Path, typer.Option(metavar="FILE", help="The model file.")],
    events: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Installations, failures and removals.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print a health record a line, not a table.")
    ] = False,
    *,
    read: ReadOptions,
) -> None:
    """Show each machine's health and remaining life at its last reading.

    \b
    Example: sparecast predict readings.csv --model bearing.json
    """
    import msgspec

    from ...schemas.config.model import load_model
    from ...streams.pipeline.in_memory import Pipeline, plant_for
    from ..files.history.feed import feed
    from ..offline import Rejections, max_gap_s, outputs_of

    fitted, rejections, used = load_model(model), Rejections(), 0
    with progress() as show:
        show(f"Reading {readings.name}", None)
        items = feed(readings, events, read.expecting(fitted.features))
        first = list(islice(items, 16))
        plant = plant_for(fitted, name=model.stem, max_gap_s=max_gap_s(first))
        pipeline = Pipeline(plant, plans=False)
        for batch in outputs_of(pipeline, chain(first, items)):
            rejections.add(batch.rejected)
            used += batch.counts["reading"]
            show(f"{used:,} readings", None)
    if not used:
        raise InputError("\n".join([f"{readings}: has no usable reading", *rejections.lines()]))
    records = sorted(pipeline.health(), key=lambda record: record.machine)
    if as_json:
        sys.stdout.buffer.write(msgspec.json.Encoder().encode_lines(records))
    else:
        _print_table(records)
    for line in rejections.lines():
        err.print(line, soft_wrap=True)


def _print_table(records: list[Health]) -> None:
    from rich.table import Table

    table = Table("Machine", "Stage", "Signal", "Life left", "5 to 95 %", "As of", box=None)
    for record in sorted(records, key=lambda r: (r.life_p50_s is None, r.life_p50_s)):
        low, median, high = map(
            say_duration, (record.life_p05_s, record.life_p50_s, record.life_p95_s)
        )
        over = record.stage == "failed" or (record.stage == "idle" and record.life_p05_s is None)
        table.add_row(
            plain(record.machine),
            record.stage + (", sensor stuck" if record.sensor == "stuck" else ""),
            "" if record.signal is None else f"{record.signal:.4g}",
            "" if over else median,
            "" if over else f"{low} to {high}",
            record.time[:16].replace("T", " "),
        )
    print_table(table)
