"""`sparecast features`."""

from pathlib import Path
from typing import Annotated

import typer

from ...schemas.errors import InputError
from ..files.options import ReadOptions, with_read_options
from ..terminal import err, progress, say


@with_read_options
def command(
    waveforms: Annotated[
        list[Path],
        typer.Argument(
            help="WAV, MATLAB, TDMS, UFF, LVM, CSV, Parquet or JSON Lines files, or folders."
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", help="A .csv, .parquet or .jsonl file. Default: print CSV."),
    ] = None,
    sample_rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Samples a second, if the files do not say.")
    ] = None,
    rpm: Annotated[float | None, typer.Option(help="The shaft's speed.")] = None,
    bearing: Annotated[
        str | None,
        typer.Option(
            metavar="N,d,D[,ANGLE]",
            help="Elements, element diameter, pitch diameter and contact angle in degrees.",
        ),
    ] = None,
    scale: Annotated[
        float | None,
        typer.Option(help="The factor that turns a sample into g. Default: by the unit."),
    ] = None,
    only: Annotated[
        str, typer.Option(metavar="NAMES", help="Just these features, such as rms,h_band_500_900.")
    ] = "",
    healthy: Annotated[
        int | None,
        typer.Option(
            min=1,
            metavar="N",
            help="Add the shock level above that of a machine's first N readings.",
        ),
    ] = None,
    *,
    read: ReadOptions,
) -> None:
    """Turn vibration waveforms into a readings table for `fit`.

    \b
    Example: sparecast features recordings/ --rpm 1800 --bearing 13,3.5,25.6 -o readings.csv
    """
    from ..files.formats.writing import write_readings
    from ..files.history.merging import features_of
    from ..files.waveforms.feature_table import Recipe, feature_table, parse_geometry

    if out and any(out.resolve().is_relative_to(path.resolve()) for path in waveforms):
        raise InputError(f"{out}: is among the waveforms; write the readings somewhere else")
    geometry = parse_geometry(bearing) if bearing else None
    names = tuple(only.replace(",", " ").split())
    recipe = Recipe(sample_rate, rpm, geometry, scale, names, healthy)
    with progress() as show:
        table = feature_table(waveforms, recipe, read, show)
    write_readings(table, out)
    if out:
        counts = f"readings: {len(table):,}, machines: {len(table['machine'].unique()):,}"
        say(f"Wrote {out} ({counts}, features: {len(features_of(table))})", to=err)
