"""`sparecast refit`"""

from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Annotated
from urllib.parse import quote

import typer

from ...schemas.errors import InputError, Refusal
from ...streams.kafka.settings import DEFAULT_BROKER, DEFAULT_PREFIX, Connection
from ..flags import with_flags
from ..options import Broker, Prefix
from ..terminal import out, progress, say

_AS_GIVEN = "Default: as given to the running model's `fit`."


def command(
    archive: Annotated[
        Path,
        typer.Argument(envvar="SPARECAST_ARCHIVE", help="The folder that `archive` has filled."),
    ],
    broker: Broker = DEFAULT_BROKER,
    prefix: Prefix = DEFAULT_PREFIX,
    apply: Annotated[
        bool, typer.Option("--apply", help="Publish the models that are better to the workers.")
    ] = False,
    folder: Annotated[
        Path | None,
        typer.Option("--out", metavar="DIR", help="Write each better model as COMPONENT.json."),
    ] = None,
    component: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this one. Default: every component.")
    ] = None,
    since: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Compare on readings after this RFC 3339 time. "
            "Default: the end of the running model's history.",
        ),
    ] = None,
    model: Annotated[str, typer.Option(metavar="NAME", help="As for `fit`.")] = "auto",
    signal: Annotated[str | None, typer.Option(metavar="COLUMN", help=_AS_GIVEN)] = None,
    threshold: Annotated[float | None, typer.Option(metavar="X", help=_AS_GIVEN)] = None,
) -> None:
    """Fit each component again from the archive, and compare the new model with the running one.

    Both are scored on readings that neither has seen. Nothing changes without --apply.

    Example: sparecast refit history --broker 127.0.0.1:9092 --apply
    """
    from msgspec.structs import replace

    from ...models.fitting.fit import fit
    from ...models.fitting.provenance import refit_options
    from ...schemas.codecs.fields import time_of
    from ...schemas.config.component import Component
    from ...schemas.config.model import save_model
    from ...schemas.config.strict import nearest
    from ...streams.kafka.compacted.config_log import ConfigLog
    from ..backtest.costs import lives_of
    from ..changes.publishing import publish
    from ..changes.refit import judge, sharing_a_model
    from ..files.options import ReadOptions
    from ..files.points.training import read_training

    try:
        start = None if since is None else time_of(since)
    except Refusal as refusal:
        raise InputError(f"--since: {refusal.detail}") from None
    with closing(ConfigLog(Connection(broker, prefix))) as log, progress() as show:
        if not (versions := log.refresh()):
            raise InputError("no configuration has been published; start a worker, or run `apply`")
        running, plant = versions[-1], versions[-1].plant
        if component is not None and component not in plant.positions:
            cure = nearest(component, plant.positions)
            raise InputError(f"--component: the running plant has no {component!r}; {cure}")
        show(f"Reading {archive}", None)
        inside = {name: assembly.components for name, assembly in plant.assemblies.items()}
        training = read_training(archive, None, ReadOptions(assemblies=inside), None, plant=plant)
        better: dict[str, Component] = {}
        for name, variants in sharing_a_model(plant, component).items():
            show(f"Fitting {name}", None)
            old, units = variants[0], training.named_as(variants[0].reading_features)
            lives = [u for own in variants for u in lives_of(plant, own, units)]
            try:
                fitter = partial(fit, **refit_options(old.model, model, signal, threshold))
                verdict = judge(old.model, lives, fitter, start)
            except InputError as error:
                say(f"{name}: kept; no new model: {with_flags(str(error))}")
                continue
            word = "better" if verdict.better else "kept"
            say(f"{name}: {word}; {verdict.why}")
            if verdict.better and (new := verdict.model):
                names = {ours: n for ours, n in old.features.items() if ours in new.features}
                better |= {own.key: replace(own, model=new, features=names) for own in variants}
                if folder:
                    save_model(new, folder / f"{quote(name, safe='')}.json")
        if not better:
            return out.print(f"Version {running.number} stands.")
        if not apply:
            return out.print("Nothing was published; give --apply for that.")
        changed = replace(plant, components=plant.components | better)
        out.print(f"Published version {publish(log, changed, 'refit', running).number}.")
