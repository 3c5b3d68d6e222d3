"""`sparecast check`"""

from itertools import chain
from pathlib import Path
from typing import Annotated

import typer
from rich.text import Text

from ...schemas.errors import InputError
from ...streams.kafka.settings import DEFAULT_PREFIX, Connection
from ..files.options import ReadOptions, with_read_options
from ..options import PlantFile, Prefix
from ..terminal import out, plain, progress, say

_STYLES = {"ok": "green", "warning": "yellow"}


@with_read_options
def command(
    plant: PlantFile,
    broker: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT",
            envvar="SPARECAST_BROKER",
            help="Also check this Kafka, its topics and their latest messages.",
        ),
    ] = None,
    prefix: Prefix = DEFAULT_PREFIX,
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="Propose how to read this file.")
    ] = None,
    topic: Annotated[
        str | None, typer.Option(metavar="NAME", help="Propose how to read this topic.")
    ] = None,
    save: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Add the proposal to the plant file as this source."),
    ] = None,
    events: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Propose how to read these events.")
    ] = None,
    *,
    read: ReadOptions,
) -> None:
    """Check a plant file, its models and Kafka; or propose a source for a topic or a file.

    It changes nothing without --save. Ends with status 2 if there is an error, and with 0 if
    there are only warnings.

    Example: sparecast check --plant plant.toml --broker 127.0.0.1:9092
    """
    from ...schemas.codecs.decoder import Decoder
    from ..check.cluster import check_cluster
    from ..check.findings import Finding
    from ..check.parts import check_parts
    from ..plants import read_with_findings
    from ..report.words import count

    loaded, loose, remarks = read_with_findings(plant)
    Decoder(loaded)  # compiles the sources' schema files
    if file or topic or save or events:
        from ..check.proposals import is_of_messages, show_proposal
        from ..check.tables import show_mappings

        if events or (file and not topic and not is_of_messages(file)):
            return show_mappings(plant, loaded, file, events, read, save)
        connection = Connection(broker, prefix) if broker else None
        return show_proposal(plant, loaded, file, topic, connection, save)
    of_cluster = check_cluster(loaded, Connection(broker, prefix)) if broker else ()
    with progress() as show:
        show("Checking (the first time, the models are compiled)", None)
        of_lists = [Finding("ok", t) for t in remarks] + [Finding("warning", t) for t in loose]
        findings = list(chain(check_parts(loaded), of_lists, of_cluster))
    for level, text in findings:
        if level != "error":
            out.print(Text.assemble((f"{level:8}", _STYLES[level]), _shown(text)), soft_wrap=True)
    if errors := [text for level, text in findings if level == "error"]:
        lines = "".join(f"\n  {_shown(text)}" for text in errors)
        raise InputError(f"{count(len(errors), 'error')} in checking {plant}:{lines}")
    warnings = count(sum(level == "warning" for level, _ in findings), "warning")
    unchecked = "" if broker else " To check Kafka too, add --broker."
    say(f"No errors, {warnings}.{unchecked}")


def _shown(finding: str) -> str:
    """A finding's further lines are commands to copy."""
    return "\n        ".join(map(plain, finding.split("\n")))
