"""`sparecast fit`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ...schemas.errors import InputError
from ..files.options import ReadOptions, with_read_options
from ..terminal import out, plain, progress


@with_read_options
def command(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The model file to write.")
    ],
    readings: Annotated[
        Path | None, typer.Argument(metavar="READINGS", help="The history. `weibull` needs none.")
    ] = None,
    events: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Installations, failures and removals.")
    ] = None,
    signal: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The feature to follow. Default: chosen.")
    ] = None,
    threshold: Annotated[
        float | None,
        typer.Option(metavar="X", help="The signal at which a part fails. Default: learnt."),
    ] = None,
    duty: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMNS",
            help="Columns that describe operation, such as rpm,load; or none. Default: found.",
        ),
    ] = None,
    model: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="auto; its filter alone: filter; from the papers: linear, exponential-iid, "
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
    *,
    read: ReadOptions,
) -> None:
    """Learn from a history how a kind of part wears, and write its model file.

    \b
    Example: sparecast fit readings.csv --events events.csv -o bearing.json
    """
    from ...models.fitting.fit import duty_columns, fit
    from ...schemas.config.model import save_model
    from ..files.points.training import read_training

    for source in filter(None, (readings, events)):
        if output.resolve() == source.resolve():
            raise InputError(f"{output}: is the history itself; write the model to another file")
    with progress() as show:
        show("Reading the history", None)
        training = read_training(readings, events, read, signal, model)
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
            )
        except InputError as error:
            raise InputError(f"{training.name}: {error}") from None
    fitted = training.described(fitted)
    save_model(fitted, output)
    for note in fitted.notes:
        out.print(plain(note))
    out.print(plain(f"Wrote {output}"), soft_wrap=True)
