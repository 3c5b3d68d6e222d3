"""`sparecast run`."""

import gc
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ...schemas.errors import InputError
from ..files.options import ReadOptions, with_read_options
from ..options import StockNow
from ..terminal import err, out, plain, progress, warn


@with_read_options
def command(
    readings: Annotated[
        Path, typer.Argument(metavar="READINGS", help="The history: readings, events or both.")
    ],
    plant: Annotated[
        Path, typer.Option(metavar="FILE", envvar="SPARECAST_PLANT", help="The plant file.")
    ],
    folder: Annotated[
        Path, typer.Option("--out", metavar="DIR", help="Gets a JSON Lines file for each topic.")
    ],
    events: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Machine and stock events. Repeat for several."),
    ] = None,
    source: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="READINGS has a message of this source on each line."),
    ] = None,
    stock_now: StockNow = False,
    *,
    read: ReadOptions,
) -> None:
    """Run the pipeline over a history, with no broker.

    \b
    Example: sparecast run readings.csv --events events.csv --plant plant.toml --out results
    """
    from ...streams.pipeline.in_memory import Pipeline
    from ...streams.pipeline.outputs import Outputs
    from ..message_file import (
        nothing_taken,
        source_items,
        source_warnings,
        unadvised,
        with_source_alone,
    )
    from ..offline import AnyItem, Rejections, outputs_of, plant_items, write_outputs
    from ..plants import open_plant
    from ..register.closing import advice_of, summary, with_closing_counts

    gc.set_threshold(500_000)  # Numba's objects come on top of the imports, and all of them last
    settings = open_plant(plant)
    items: Iterable[AnyItem] = plant_items(
        readings, events, replace(read, needs_readings=False), settings
    )
    if source is not None:
        settings = with_source_alone(settings, source)
        items = source_items(readings, events, read, settings)
        warn(source_warnings(readings, settings))
    if stock_now:
        items = with_closing_counts(items, settings)
    pipeline = Pipeline(settings)
    rejections, taken = Rejections(), Counter[str]()
    mixed: set[str] = set()
    unknown: set[tuple[str, str | None]] = set()  # parts and stores, at their latest review
    advised: dict[tuple[str, str | None], str] = {}  # likewise

    def usable() -> bool:
        """Whether READINGS gave anything. It may hold nothing but events."""
        lost = events and (rejections.lines() or taken["ignored"])  # those used may be the others
        return bool(
            taken["reading"] or (taken["machine_event"] + taken["stock_event"] and not lost)
        )

    def watched() -> Iterator[Outputs]:
        with progress() as show:
            show(f"Reading {readings.name}", None)
            for batch in outputs_of(pipeline, items):
                rejections.add(unadvised(batch.rejected) if source else batch.rejected)
                mixed.update(r.machine for r in batch.health if "mixed_sensors" in r.warnings)
                for record in batch.demand:
                    mark = unknown.add if record.warnings else unknown.discard
                    mark((record.part, record.store))
                    if stock_now:
                        advised[record.part, record.store] = advice_of(record)
                taken.update(batch.counts)
                show(f"{taken['reading']:,} readings", None)
                yield batch
        rejections.check_columns(taken["reading"], readings)
        if source is not None and not usable() and not rejections.lines():
            raise nothing_taken(readings, settings)

    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file; --out takes a folder")
    counts = write_outputs(watched(), folder)
    if not usable():
        cause = rejections.lines() or ["no part or component of the plant file lists its machines"]
        raise InputError("\n".join([f"{readings}: has no usable reading", *cause]))
    out.print(
        f"{taken['reading']:,} readings gave {counts['health']:,} health records, "
        f"{counts['demand']:,} forecasts and {counts['orders']:,} orders, in {plain(str(folder))}",
        soft_wrap=True,
    )
    for line in summary(list(filter(None, advised.values()))) if stock_now else ():
        out.print(plain(line), soft_wrap=True)
    for line in rejections.lines():
        err.print(line, soft_wrap=True)
    if parts := sorted({part for part, _ in unknown}):
        more = f" and {len(parts) - 5:,} more" * (len(parts) > 5)
        warn([f"{', '.join(parts[:5])}{more}: demand is unknown, and not 0; `levels` says why"])
    if mixed:
        err.print(
            f"warning: {plain(', '.join(sorted(mixed)[:5]))}: different values keep coming "
            "together or by turns, as if two sensors were blended; give each a `component`",
            soft_wrap=True,
        )
