"""`sparecast levels`."""

import csv
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import msgspec
import typer

from ...schemas.errors import InputError
from ...schemas.records.outputs import Demand, Levels
from ..files.options import ReadOptions, with_read_options
from ..options import PlantFile, StockNow
from ..terminal import err, progress, say

_NOTES = {
    "no_history": "no use on record, and less than a year watched: its levels cannot be known yet",
    "too_many": "too many are used to plan them singly: count it in packs",
}
_UNSTOCKED = "every need will wait: if one must be at hand, raise the part's service_level"


@with_read_options
def command(
    history: Annotated[
        Path, typer.Argument(metavar="HISTORY", help="Issues and other events, readings, or both.")
    ],
    plant: PlantFile,
    events: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Machine and stock events. Repeat for several."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON Lines, not CSV.")] = False,
    stock_now: StockNow = False,
    *,
    read: ReadOptions,
) -> None:
    """Advise a steady minimum and maximum for each part and store, beside today's.

    At or below the minimum, the stock system orders up to the maximum.

    \b
    Example: sparecast levels issues.csv --plant plant.toml > levels.csv
    """
    from ...streams.pipeline.in_memory import Pipeline
    from ..offline import AnyItem, Rejections, outputs_of, plant_items
    from ..plants import open_plant
    from ..register.closing import with_closing_counts

    settings = open_plant(plant)
    read = replace(read, needs_readings=False)
    items: Iterable[AnyItem] = plant_items(history, events, read, settings)
    if stock_now:
        items = with_closing_counts(items, settings)
    rejections, taken = Rejections(), Counter[str]()
    latest: dict[tuple[str, str], Demand] = {}
    with progress() as show:
        show(f"Reading {history.name}", None)
        for batch in outputs_of(Pipeline(settings), items):
            rejections.add(batch.rejected)
            taken.update(batch.counts)
            latest |= {(record.part, record.store or ""): record for record in batch.demand}
            show(f"Reviewed to {batch.demand[-1].time[:10]}" if batch.demand else "Reading", None)
    if not (latest and taken["reading"] + taken["machine_event"] + taken["stock_event"]):
        raise InputError("\n".join([f"{history}: has nothing for this plant", *rejections.lines()]))
    rows = [_row(latest[key]) for key in sorted(latest)]
    if as_json:
        sys.stdout.buffer.write(msgspec.json.Encoder().encode_lines(rows))
    else:
        _write_csv(rows)
    sys.stdout.flush()
    say(*_summary([r.levels or Levels() for r in latest.values()]), *rejections.lines(), to=err)


def _row(record: Demand) -> dict[str, Any]:
    levels = record.levels or Levels()
    notes = [_NOTES.get(warning, warning) for warning in record.warnings]
    if _is_unstocked(levels):
        notes.append(_UNSTOCKED)
    return {
        "part": record.part,
        "store": record.store,
        **msgspec.structs.asdict(levels),
        "stock_value_change": _change(levels.stock_value, levels.stock_value_now, 2),
        "service_change": _change(levels.service, levels.service_now, 4),
        "on_hand": record.on_hand,
        "note": "; ".join(notes) or None,
    }


def _is_unstocked(levels: Levels) -> bool:
    return levels.max == 0 and bool(levels.use_per_year)


def _change(advised: float | None, now: float | None, digits: int) -> float | None:
    return None if advised is None or now is None else round(advised - now, digits)


def _write_csv(rows: Sequence[dict[str, Any]]) -> None:
    from ..files.formats.writing import as_text

    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(rows[0])
    for row in rows:
        writer.writerow(as_text(cell) if isinstance(cell, str) else cell for cell in row.values())


def _summary(lines: Sequence[Levels]) -> list[str]:
    known = [levels for levels in lines if levels.max is not None]
    said = []
    if len(known) < len(lines):
        said.append(
            f"Levels for {len(known):,} of {len(lines):,} lines; `note` says why not for the rest."
        )
    if unstocked := sum(map(_is_unstocked, known)):
        said.append(f"Lines that are used but get no stock: {unstocked:,}; see `note`.")
    if both := [levels for levels in known if levels.max_now is not None]:

        def total(name: str, by_use: bool = False) -> float:
            weights = [(row.use_per_year or 0.0) if by_use else 1.0 for row in both]
            found = sum((getattr(row, name) or 0) * w for row, w in zip(both, weights, strict=True))
            return float(found / (sum(weights) or 1.0) if by_use else found)

        said.append(
            f"Against today's levels, where there are any, the forecast is: average stock value "
            f"{total('stock_value'):,.0f} for {total('stock_value_now'):,.0f}; spares off "
            f"the shelf {total('fill_rate', True):.1%} for {total('fill_rate_now', True):.1%}."
        )
    if surplus := [levels for levels in known if levels.surplus]:
        worth = sum(levels.surplus_value or 0 for levels in surplus)
        priced = f", worth {worth:,.0f}" if worth else ""
        said.append(f"Lines with surplus stock: {len(surplus):,}{priced}.")
    return said
