"""`sparecast backtest`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ...schemas.errors import InputError
from ..files.options import ReadOptions, with_read_options
from ..flags import with_flags
from ..options import option, seconds_of
from ..terminal import err, progress, say


@with_read_options
def command(
    readings: Annotated[Path, typer.Argument(metavar="READINGS", help="The history.")],
    events: Annotated[
        list[Path] | None,
        option("FILE", "Installations, failures and removals. Repeat for several."),
    ] = None,
    model: Annotated[
        list[str] | None, option("NAME", "A model of `fit`; repeat for several. Default: all.")
    ] = None,
    signal: Annotated[
        str | None, option("COLUMN", "Default: chosen on the training lives.")
    ] = None,
    threshold: Annotated[
        float | None, option("X", "Default: learnt from the training lives.")
    ] = None,
    duty: Annotated[
        list[str] | None, option("COLUMNS", "For `auto`, as in `fit`. Default: found.")
    ] = None,
    life: Annotated[
        Literal["first-passage", "level-crossing"],
        typer.Option(help="For the papers' models: the exact law of life, or the paper's own."),
    ] = "first-passage",
    cap: Annotated[
        str | None, option("DURATION", "Cap true and predicted lives, such as 125h.")
    ] = None,
    folds: Annotated[
        int | None,
        typer.Option(metavar="N", min=2, help="Default: one a life up to 10 failures, else 5."),
    ] = None,
    plant: Annotated[
        Path | None, option("FILE", "Also price its policies, on the first --model.")
    ] = None,
    report: Annotated[Path | None, option("FILE", "Also write an HTML page with charts.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not tables.")] = False,
    *,
    read: ReadOptions,
) -> None:
    """Score the models and baselines on lives that they were not fitted to.

    \b
    Example: sparecast backtest readings.csv --events events.csv --report backtest.html
    """
    import msgspec

    from ...models.fitting.fit import MODEL_NAMES, duty_columns
    from ..backtest.accuracy import backtest
    from ..backtest.costs import price_policies
    from ..backtest.table import print_accuracy
    from ..files.notes import note
    from ..files.points.training import read_training
    from ..plants import read_plant
    from ..pricing.table import print_comparison

    cap_s = None if cap is None else seconds_of("--cap", cap)
    if cap_s is not None and cap_s <= 0:
        raise InputError("--cap: must be longer than zero")
    if report and report.resolve() in [
        path.resolve() for path in (readings, *(events or ()), plant) if path
    ]:
        raise InputError(f"{report}: is one of the inputs; write the report to another file")
    parts, costs = read_plant(plant) if plant else None, None
    with progress() as show:
        show(f"Reading {readings.name}", None)
        training = read_training(readings, events, read, signal, plant=parts)
        units = training.units
        for line in training.notes():
            note(line)
        try:
            if parts:  # first, so that a fault in the plant file shows at once
                costs = price_policies(
                    units,
                    parts,
                    model=model[0] if model else "auto",
                    signal=signal,
                    threshold=threshold,
                    duty=duty_columns(duty),
                    fold_count=folds,
                    progress=show,
                )
            accuracy, traces = backtest(
                units,
                model or MODEL_NAMES,
                signal=signal,
                threshold=threshold,
                duty=duty_columns(duty),
                life=life,
                cap_s=cap_s,
                fold_count=folds,
                progress=show,
            )
        except InputError as error:
            raise InputError(f"{readings}: {with_flags(str(error))}") from None
    if as_json:
        print(msgspec.json.encode(msgspec.structs.asdict(accuracy) | {"costs": costs}).decode())
    else:
        print_accuracy(accuracy)
        if costs:
            print_comparison(costs)
    if report:
        from ..report.backtest import write_backtest

        write_backtest(accuracy, traces, report, source=readings.name, costs=costs)
        say(f"Wrote {report}", to=err)
