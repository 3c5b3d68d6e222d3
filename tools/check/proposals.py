"""Shows how a topic or a file would be read, and saves that as a source."""

from pathlib import Path

from ...schemas.codecs.decoder import tells_sensors_apart, used_features
from ...schemas.codecs.proposals.propose import UNNAMED
from ...schemas.config.plant import Plant
from ...schemas.errors import InputError
from ...streams.kafka.settings import Connection
from ..files.formats.text import open_bytes
from ..message_file import propose_for
from ..terminal import plain
from .sources import propose_for_topic


def is_of_messages(file: Path) -> bool:
    """Whether a file holds JSON, and not a table."""
    if not file.is_file():
        return False
    with open_bytes(file) as stream:
        start = stream.read(64).translate(None, b"\0\xef\xbb\xbf\xfe\xff")  # in any Unicode form
    return start.lstrip().startswith((b"{", b"["))


def show_proposal(
    path: Path,
    plant: Plant,
    file: Path | None,
    topic: str | None,
    connection: Connection | None,
    save: str | None,
) -> None:
    """`path` is the plant file. With both a file and a topic, the file holds that topic's dump."""
    if file:
        if not file.exists():
            raise InputError(f"{file}: no such file")
        offer = propose_for(file, used_features(plant), tells_sensors_apart(plant))
        if offer is None:
            cure = "write one by hand, and `run --source` shows what it reads"
            raise InputError(f"{file}: needs no source, or none that was tried reads it; {cure}")
        if topic:
            keys = {"topic": topic} | dict(offer.proposal.keys) | {"topic": topic}
            offer = offer._replace(proposal=offer.proposal._replace(keys=keys))
    elif topic and connection:
        offer = propose_for_topic(plant, connection, topic)
    else:
        raise InputError("a proposal needs a FILE, or --topic and --broker")
    offer = offer.named(save or offer.proposal.name)
    print(*map(plain, offer.text().split("\n")), sep="\n")
    if not save:
        print(plain(f"# To add it to {path}, repeat this with --save NAME."))
        return
    if offer.proposal.keys.get("machine") == UNNAMED:
        raise InputError("--save: the messages name no machine; copy the source, and name it there")
    if topic and topic in plant.source_topics:
        raise InputError(f"--save: a source of {path} reads {topic} already; take it out first")
    offer.proposal.save(path)
    print(plain(f"Added sources.{save} to {path}."))
