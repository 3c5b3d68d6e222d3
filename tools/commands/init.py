"""`sparecast init`."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from ...schemas.errors import InputError
from ...schemas.limits import MAX_NAME_LENGTH
from ..files.options import ReadOptions, with_read_options
from ..terminal import plain, progress


@with_read_options
def command(
    readings: Annotated[Path, typer.Argument(help="A history of readings.")],
    events: Annotated[Path | None, typer.Option(help="Its events.")] = None,
    model: Annotated[
        Path | None,
        typer.Option(
            help="The model file; it need not exist yet. Default: model.json beside --out."
        ),
    ] = None,
    part: Annotated[
        str | None, typer.Option(help="The spare's name. Default: the model file's, or `spare`.")
    ] = None,
    out: Annotated[Path, typer.Option("--out", "-o", help="The file to write.")] = Path(
        "plant.toml"
    ),
    force: Annotated[bool, typer.Option("--force", help="Replace that file if it exists.")] = False,
    *,
    read: ReadOptions,
) -> None:
    """Write a commented plant file from a history.

    \b
    Example: sparecast init readings.csv --events events.csv --model bearing.json
    """
    from ..files.history.lifetimes import read_units
    from ..files.points.plant_draft import draft_plant

    if out.exists() and not force:
        raise InputError(
            f"{out}: exists already; give another name with -o, or --force to replace it"
        )
    model = model or out.parent / "model.json"
    if part is None:
        part = "spare" if model.stem == "model" else model.stem
    if not 0 < len(part) <= MAX_NAME_LENGTH:
        raise InputError(f"--part: a name has 1 to {MAX_NAME_LENGTH} characters")
    with progress() as show:
        show(f"Reading {readings}", None)
        units = read_units(readings, events, read)
    relative = Path(os.path.relpath(model.resolve(), out.resolve().parent)).as_posix()
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(draft_plant(units, part, relative), encoding="utf-8")

    history = [readings, *(("--events", events) if events else ()), *read.flags()]
    steps = [] if model.exists() else [["fit", *history, "-o", model]]
    steps.append(["run", *history, "--plant", out, "--out", "results"])
    print(plain(f"Wrote {out}. Put your own values where it says PLACEHOLDER. Then:"))
    for step in steps:
        print(plain(f"  sparecast {shlex.join(map(str, step))}"))
