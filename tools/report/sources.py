"""Output records from a run's folder or from the topics."""

from pathlib import Path

import msgspec

from ...models.progress import Progress
from ...schemas.errors import InputError
from ...schemas.records.outputs import Demand, Health, Order, Output, Rejected, Stock
from ...streams.kafka.settings import Connection
from .gather import Gathered

KINDS: dict[str, type[Output]] = {
    "health": Health,
    "demand": Demand,
    "orders": Order,
    "rejected": Rejected,
    "stock": Stock,
}


def from_folder(folder: Path, progress: Progress | None = None) -> Gathered:
    """What `sparecast run` wrote."""
    paths = {folder / f"{name}.jsonl": kind for name, kind in KINDS.items()}
    if not any(path.is_file() for path in paths):
        raise InputError(
            f"{folder}: has no health.jsonl, demand.jsonl or orders.jsonl; "
            "give the folder that `sparecast run --out` wrote"
        )
    outputs = Gathered()
    for path, kind in paths.items():
        if not path.is_file():
            continue
        decode, size = msgspec.json.Decoder(kind).decode, path.stat().st_size
        with path.open("rb") as file:
            for number, line in enumerate(file, 1):
                if progress and number % 10_000 == 1:
                    progress(f"Reading {path.name}", file.tell() / size)
                try:
                    if text := line.removeprefix(b"\xef\xbb\xbf").strip():
                        outputs.add(decode(text))
                except (ValueError, TypeError, RecursionError) as error:
                    raise InputError(
                        f"{path}, line {number}: not a {path.stem} record ({error}); "
                        "write the folder again with `sparecast run`"
                    ) from None
    return outputs


def from_topics(connection: Connection, progress: Progress | None = None) -> Gathered:
    """The output topics, from their beginning to their present end."""
    from ...streams.kafka import clients  # slow to import, and a folder needs no Kafka
    from ...streams.kafka.reader import TopicReader
    from ...streams.kafka.topics import describe

    outputs, kinds = Gathered(), dict(KINDS)
    with clients.admin(connection) as admin, clients.explained(connection):
        if not describe(admin, [connection.topic("stock")]):
            del kinds["stock"]  # the first release has no such topic
    for name, kind in kinds.items():
        decode, count = msgspec.json.Decoder(kind).decode, 0
        # `Gathered` drops repeats itself, without keeping every id.
        with TopicReader(connection, name, repeats=True) as reader:
            for batch in reader.batches():
                count += len(batch)
                if progress:
                    progress(f"Reading {reader.topic}: {count:,} records", None)
                for message in batch:
                    try:
                        outputs.add(decode(message))
                    except (ValueError, TypeError, RecursionError):
                        # Nobody can take a stray message off a topic, so it must not be fatal.
                        outputs.unreadable += 1
    return outputs
