"""`sparecast init`."""

import os
import shlex
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ...schemas.errors import InputError
from ...schemas.limits import MAX_NAME_LENGTH
from ..files.options import ReadOptions, with_read_options
from ..terminal import plain, progress


@with_read_options
def command(
    readings: Annotated[
        Path | None, typer.Argument(help="A history of readings; optional with --stock or --bom.")
    ] = None,
    events: Annotated[
        list[Path] | None, typer.Option(help="Its events. Repeat for several.")
    ] = None,
    model: Annotated[
        Path | None,
        typer.Option(
            help="The model file; it need not exist yet. Default: model.json beside --out."
        ),
    ] = None,
    part: Annotated[
        str | None, typer.Option(help="The spare's name. Default: the model file's, or `spare`.")
    ] = None,
    threshold: Annotated[
        float | None,
        typer.Option(metavar="X", help="The signal at which a part fails, for the `fit` to come."),
    ] = None,
    out: Annotated[Path, typer.Option("--out", "-o", help="The file to write.")] = Path(
        "plant.toml"
    ),
    force: Annotated[bool, typer.Option("--force", help="Replace that file if it exists.")] = False,
    assets: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The asset list, as it was exported.")
    ] = None,
    bom: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The bill of materials, likewise.")
    ] = None,
    stock: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The stock list, likewise.")
    ] = None,
    stated: Annotated[
        list[str] | None,
        typer.Option(
            "--map",
            metavar="LIST.KEY=VALUE",
            help="State a list's header or sheet: bom.part=Material, stock.sheet=North. Repeat.",
        ),
    ] = None,
    *,
    read: ReadOptions,
) -> None:
    """Write a commented plant file from a history, with a component for each measuring point.

    It also shows how it read each file, and saves that there as a mapping. Given the plant's
    lists, it writes a short file that refers to them.

    \b
    Example: sparecast init readings.csv --events events.csv --model bearing.json
    Example: sparecast init readings.csv --assets assets.xlsx --bom bom.xlsx --stock stock.xlsx
    """
    from ...schemas.config.model import load_model
    from ..files.notes import some
    from ..files.points.training import read_training
    from ..message_file import decode_beside, propose_for
    from ..register.components import note_unwatched, placed, propose
    from ..register.lists import positions_of, read_stated
    from ..register.plant_draft import draft_plant
    from ..register.register_draft import draft_with_lists

    if out.exists() and not force:
        raise InputError(
            f"{out}: exists already; give another name with -o, or --force to replace it"
        )
    model = model or out.parent / "model.json"
    if part is None:
        part = "spare" if model.stem == "model" else model.stem
    if not 0 < len(part) <= MAX_NAME_LENGTH:
        raise InputError(f"--part: a name has 1 to {MAX_NAME_LENGTH} characters")
    given = {"assets": assets, "bom": bom, "stock": stock}
    paths = {name: path for name, path in given.items() if path}
    if not (readings or bom or stock):
        raise InputError("give a history of readings, or a list with --stock or --bom")
    lists = read_stated(paths, stated or [])

    def relative(path: Path) -> Path:
        return Path(os.path.relpath(path.resolve(), out.resolve().parent))

    listed = {name: relative(path) for name, path in paths.items()}
    of_lists = [found.proposal(name).toml() for name, found in lists.items()]
    check = ["check", "--plant", out]
    results = ["--out", "results", *(["--stock-now"] if stock else [])]
    if readings is None:
        run = ["run", events[0] if events else "EVENTS", "--plant", out, *results]
        _write(out, draft_with_lists(lists, listed, [], part, [], []), of_lists, "")
        return _then([check, run])
    fitted, messages, offer = load_model(model) if model.exists() else None, readings, None
    with progress() as show:
        show(f"Reading {readings}", None)
        showing = replace(read, shows_mapping=True, components=tuple(positions_of(lists)))
        try:
            training = read_training(readings, events, showing, None)
        except InputError:
            if not (offer := propose_for(messages, frozenset(fitted.features if fitted else ()))):
                raise
            readings = decode_beside(out, messages, offer, force)
            training = read_training(readings, events, showing, None)
    components, fits = propose(training, model, fitted, threshold)
    if paths and not components:
        components = [placed(training, model, lists, part)]
    components = [replace(component, model=relative(component.model)) for component in components]
    mappings = training.survey.mappings.proposals()
    tables = [mapping.toml() for mapping in mappings] + ([offer.text()] if offer else [])
    if paths:
        text = draft_with_lists(lists, listed, training.units, part, components, tables)
    else:
        text = draft_plant(training.units, part, relative(model).as_posix(), components, tables)

    files = [readings, *(word for path in events or () for word in ("--events", path))]
    if len(mappings) == len(training.survey.mappings):  # they hold what the flags said
        read = ReadOptions(component=read.component, folders=read.folders)
    files += ("--plant", out) if mappings else ()
    fits = [fit for fit in fits if not fit.model.exists()]
    steps: list[Sequence[object]] = [["fit", *files, *fit.flags(read)] for fit in fits]
    steps += [check] if paths else []
    history = [messages, "--source", offer.proposal.name, *files[1:]] if offer else files
    plant = () if mappings else ("--plant", out)
    steps.append(["run", *history, *read.flags(), *plant, *results])
    names = [component.name for component in components]
    note_unwatched(training, names, has_bom=bom is not None)
    made = f", with the components {some(names, 12)}" if names else ""
    _write(out, text, [*tables, *of_lists], made)
    if threshold is None and any(fit.threshold for fit in fits):
        print("No failure is on record, so the --threshold below is a placeholder too: put in the")
        print("signal at which you would take the machine out of service.")
    _then(steps)


def _write(out: Path, text: str, mappings: list[str], made: str) -> None:
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(text, encoding="utf-8")
    for table in mappings:
        print(*map(plain, table.split("\n")), "", sep="\n")
    print(plain(f"Wrote {out}{made}. Put your own values where it says PLACEHOLDER."))


def _then(steps: Sequence[Sequence[object]]) -> None:
    print("Then:")
    for step in steps:
        print(plain(f"  sparecast {shlex.join(map(str, step))}"))
