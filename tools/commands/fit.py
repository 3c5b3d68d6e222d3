"""`sparecast fit`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ...schemas.errors import InputError
from ..files.options import ReadOptions, with_read_options
from ..flags import with_flags
from ..options import option
from ..terminal import err, out, plain, progress, say


@with_read_options
def command(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The model file to write.")
    ],
    readings: Annotated[
        Path | None, typer.Argument(metavar="READINGS", help="The history. `weibull` needs none.")
    ] = None,
    events: Annotated[
        list[Path] | None,
        option("FILE", "Installations, failures and removals. Repeat for several."),
    ] = None,
    signal: Annotated[
        str | None, option("COLUMN", "The feature to follow. Default: chosen.")
    ] = None,
    threshold: Annotated[
        float | None, option("X", "The signal at which a part fails. Default: learnt.")
    ] = None,
    iso_group: Annotated[
        int | None,
        option(
            "1|2",
            "ISO 20816-3 group, for velocity RMS in mm/s: 1 above 300 kW, 2 from 15 to "
            "300 kW. Health gives the zone, and the threshold is where zone D begins.",
        ),
    ] = None,
    support: Annotated[
        Literal["rigid", "flexible"] | None,
        typer.Option(help="The support class of the ISO group. Default: rigid."),
    ] = None,
    zones: Annotated[
        str | None,
        option("B,C,D", "In place of a group, where zones B, C and D begin, such as 3.2,5.1,8.5."),
    ] = None,
    l10: Annotated[
        str | None,
        option(
            "DURATION",
            "Catalogue life that 90 % reach, such as 40000h. Used while failures are few.",
        ),
    ] = None,
    duty: Annotated[
        list[str] | None,
        option(
            "COLUMNS", "Columns that describe operation, such as rpm,load; or none. Default: found."
        ),
    ] = None,
    model: Annotated[
        str,
        option(
            "NAME",
            "auto; its filter alone: filter; from the papers: linear, exponential-iid, "
            "exponential, exponential-correlated, general, neural; baselines: weibull, "
            "no-updating.",
        ),
    ] = "auto",
    life: Annotated[
        Literal["first-passage", "level-crossing"],
        typer.Option(help="For a paper's model: the exact law of life, or the paper's own."),
    ] = "first-passage",
    carry_drift: Annotated[
        bool,
        typer.Option(
            "--carry-drift", help="For a paper's model: a new part keeps its machine's drift."
        ),
    ] = False,
    plant: Annotated[
        Path | None,
        option("FILE", "Read the history by its `sources`, shutdowns and limits for sensors."),
    ] = None,
    *,
    read: ReadOptions,
) -> None:
    """Learn from a history how a kind of part wears, and write its model file.

    \b
    Example: sparecast fit readings.csv --events events.csv -o bearing.json
    With no failures: sparecast fit route.csv --iso-group 2 -o pump.json
    """
    from ...models.fitting.checked import FAILED_CHECK
    from ...models.fitting.fit import duty_columns, fit
    from ...models.fitting.zones import Zones
    from ...schemas.config.model import save_model
    from ..changes.unfitted import plant_to_fit
    from ..files.points.training import read_training

    try:
        limits = Zones.of(iso_group, support, zones)
    except InputError as error:
        raise InputError(with_flags(str(error))) from None
    for source in filter(None, (readings, *(events or ()))):
        if output.resolve() == source.resolve():
            raise InputError(f"{output}: is the history itself; write the model to another file")
    with progress() as show:
        show("Reading the history", None)
        rules = plant_to_fit(plant, signal) if plant else None
        training = read_training(readings, events, read, signal, model, rules)
        try:
            fitted = fit(
                training.units,
                model=model,
                signal=signal,
                threshold=threshold,
                life=life,
                carry_drift=carry_drift,
                progress=show,
                duty=duty_columns(duty),
                zones=limits,
                l10=l10,
            )
        except InputError as error:
            raise InputError(f"{training.name}: {with_flags(str(error))}") from None
    fitted = training.described(fitted)
    for note in fitted.notes:
        (err if note.startswith(FAILED_CHECK) else out).print(plain(with_flags(note)))
    save_model(fitted, output)
    say(f"Wrote {output}")
