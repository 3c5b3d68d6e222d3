"""A JSON Lines file of a source's messages, for `run --source` and `replay --source`.

A line is a message's value. To keep its key, topic and headers, it is what `kcat -J` writes.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import msgspec

from ..schemas.codecs.decoder import Decoder, LocalMessage, tells_sensors_apart, used_features
from ..schemas.codecs.fields import shown
from ..schemas.codecs.proposals.propose import (
    UNNAMED,
    Offer,
    is_own_format,
    propose,
    review,
    without_advice,
)
from ..schemas.codecs.proposals.survey import is_number
from ..schemas.codecs.proposals.trial import Trial, at_hand
from ..schemas.config.plant import Plant
from ..schemas.config.sources.topic import Source
from ..schemas.config.strict import nearest
from ..schemas.errors import InputError, Refusal
from ..schemas.limits import MAX_RECORDS
from ..schemas.records.inputs import Reading, Record
from ..schemas.records.outputs import Rejected
from ..schemas.times import format_time
from ..streams.pipeline.messages import Origin
from ..streams.pipeline.outputs import rejected
from .files.formats.text import encoding_of, line_blocks
from .files.history.events import Event, in_order
from .files.history.reader import open_history
from .files.notes import note
from .files.options import Paths, ReadOptions

_NO_TOPIC = "file"


class _Dumped(msgspec.Struct):
    topic: str
    payload: Any
    key: Any = None
    ts: int | None = None
    headers: dict[str, str | None] | list[str | None] | None = None


_decode_dumped = msgspec.json.Decoder(_Dumped).decode


def with_source_alone(plant: Plant, name: str) -> Plant:
    """Another source of the same topic would read the file's messages too."""
    if name not in plant.sources:
        cure = nearest(name, plant.sources) if plant.sources else f"add [sources.{name}] to it"
        raise InputError(f"--source: the plant file has no source {name!r}; {cure}")
    source = plant.sources[name]
    source = msgspec.structs.replace(source, topic=source.topic or _NO_TOPIC)
    return msgspec.structs.replace(plant, sources={name: source})


def source_items(
    path: Path, events: Paths, read: ReadOptions, plant: Plant
) -> Iterator[LocalMessage | bytes]:
    """The messages of a plant's one source in the file's order, with the events among them."""
    logged: list[Event] = []
    if events:
        read = replace(read.for_plant(plant), needs_readings=False)
        with open_history(None, events, read) as log:
            logged = log.events
    (source,) = plant.sources.values()
    messages = _messages(path, source.topics)
    if encoding_of(path) == "cp1252":
        note(f"{path}: not UTF-8, so read as Windows-1252; a worker refuses such messages")
    yield from _among(logged, messages, plant)


def source_warnings(path: Path, plant: Plant) -> list[str]:
    """What the plant's one source overlooks in the file, and any source that reads it better.

    Raises `InputError` if it would take hexadecimal numbers for decimal ones.
    """
    trial, messages = _tried(path, plant)
    if trial.reader.stated.holds != "readings":
        return []
    if said := trial.is_hexadecimal():
        raise InputError(f"{path}: {said}")
    return review(trial, messages, used_features(plant), tells_sensors_apart(plant))


def unadvised(records: Iterable[Rejected]) -> list[Rejected]:
    """Without the sources that they suggest: `source_warnings` tries one on many messages."""
    return [msgspec.structs.replace(r, detail=without_advice(r.detail)) for r in records]


def nothing_taken(path: Path, plant: Plant) -> InputError:
    """The error for a file of which the plant's one source passes everything over."""
    (trial, _), (name,) = _tried(path, plant), plant.sources
    cause = "finds no record in it; check its `pattern`, `where` and `each`"
    if trial.reader.stated.holds != "readings":
        return InputError(f"{path}: has no document of this plant; check sources.{name}.fields")
    if trial.features:
        found, needed = shown(trial.features), ", ".join(sorted(used_features(plant)))
        cause = f"finds {found}, but the models need {needed}; rename them in `features`"
    return InputError(f"{path}: has no reading for this plant: sources.{name} {cause}")


def _tried(path: Path, plant: Plant) -> tuple[Trial, list[LocalMessage]]:
    ((name, source),) = plant.sources.items()
    messages = at_hand(_messages(path, source.topics))
    return Trial(name, source, messages, used_features(plant)), messages


def propose_for(path: Path, needed: frozenset[str], by_component: bool = True) -> Offer | None:
    """A source for a file of messages. None if none reads them, or they need none."""
    lines = _messages(path, ()) if path.is_file() else iter(())
    first = next(lines, None)
    if first is None or not (first.value or b"").lstrip().startswith(b"{") or is_own_format(first):
        return None
    messages = at_hand(chain([first], lines))
    topics = sorted({message.topic for message in messages} - {_NO_TOPIC})
    source = Source(topic=topics[0] if len(topics) == 1 else tuple(topics))
    return propose(messages, needed, source, by_component)


def decode_beside(plant_path: Path, path: Path, offer: Offer, force: bool) -> Path:
    """Write what the offered source reads in a file as a history, which `fit` takes."""
    name, target = offer.proposal.name, plant_path.with_name(f"{path.stem}-decoded.jsonl")
    if target.exists() and not force:
        raise InputError(f"{target}: exists already; give --force to replace it")
    if offer.proposal.keys.get("machine") == UNNAMED:
        raise InputError(f"{path}: its messages name no machine; keep their keys with `kcat -J`")
    target.parent.mkdir(parents=True, exist_ok=True)
    plant = Plant(components={}, sources={name: msgspec.convert(offer.proposal.keys, Source)})
    plant = with_source_alone(plant, name)
    decoder = Decoder(plant)
    with target.open("wb") as file:
        for message in _messages(path, plant.source_topics):
            for _, result, _ in decoder.decode(message):
                if isinstance(result, Reading):
                    result.features = {k: v for k, v in result.features.items() if is_number(v)}
                    file.write(as_message(result) + b"\n" if result.features else b"")
    note(f"{path} holds a gateway's messages; their readings are now in {target}")
    return target


def _among(
    events: Iterable[Event], messages: Iterable[LocalMessage], plant: Plant
) -> Iterator[LocalMessage | bytes]:
    """The messages, and each event, as JSON, before the first of them that has reached its time."""
    waiting, decoder = in_order(events)[::-1], Decoder(plant)
    for message in messages:
        results = [decoded.result for decoded in decoder.decode(message)] if waiting else []
        times = [result.time for result in results if result and result.time is not None]
        while waiting and times and waiting[-1][0].time + waiting[-1][1] <= min(times):
            yield as_message(waiting.pop()[0])
        yield message
    yield from (as_message(event) for event, _ in reversed(waiting))


def translated(
    items: Iterable[LocalMessage | bytes], plant: Plant, refused: Callable[[list[Rejected]], None]
) -> Iterator[bytes]:
    """What the worker would take from a source's messages, as messages for the input topic."""
    decoder, used = Decoder(plant), used_features(plant)
    for item in items:
        if isinstance(item, bytes):
            yield item
            continue
        for original, result, by_tag in decoder.decode(item):
            refusals = [result] if isinstance(result, Refusal) else []
            if isinstance(result, Reading):
                bad = {k: v for k, v in result.features.items() if isinstance(v, Refusal)}
                refusals = [refusal for name, refusal in bad.items() if name in used]
                result.features = {k: v for k, v in result.features.items() if k not in bad}
                if (by_tag or bad) and used.isdisjoint(result.features) and not result.waveforms:
                    result = None
            origin = Origin(item.topic, 0, item.offset * MAX_RECORDS, original)
            refused([rejected(refusal, origin, refusal.time or 0) for refusal in refusals])
            if result is not None and not isinstance(result, Refusal):
                yield as_message(result)


def as_message(record: Record) -> bytes:
    """A record in the JSON of the input topics."""
    fields = msgspec.structs.asdict(record) | {"time": format_time(record.time), "codes": None}
    if isinstance(record, Reading) and record.waveforms:
        fields["waveforms"] = {name: values.tolist() for name, values in record.waveforms.items()}
    return json.dumps({k: v for k, v in fields.items() if v is not None}, default=str).encode()


def _messages(path: Path, topics: Sequence[str]) -> Iterator[LocalMessage]:
    """Offsets count the lines from 0."""
    if not path.is_file():
        raise InputError(f"{path}: no such file; --source reads one file of messages")
    lines = chain.from_iterable(line_blocks(path, encoding_of(path) or "utf_8"))
    return (_message(line, n, topics) for n, line in enumerate(lines) if line.strip())


def _message(line: bytes, offset: int, topics: Sequence[str]) -> LocalMessage:
    try:
        dumped = _decode_dumped(line) if b'"payload"' in line else None
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        dumped = None
    # A bridge's own message may have a topic and a payload too, but no Kafka key or offset.
    if dumped is None or not (b'"key"' in line or b'"offset"' in line):
        return LocalMessage(topics[0] if topics else _NO_TOPIC, 0, offset, None, line)
    headers = dumped.headers or {}
    if isinstance(headers, list):
        headers = dict(zip(map(str, headers[::2]), headers[1::2], strict=False))
    return LocalMessage(
        dumped.topic if dumped.topic in topics or not topics else topics[0],
        *(0, offset, dumped.ts, _bytes(dumped.payload), _bytes(dumped.key)),
        [(name, _bytes(value) or b"") for name, value in headers.items()],
    )


def _bytes(value: Any) -> bytes | None:
    if value is None:
        return None
    return value.encode() if isinstance(value, str) else msgspec.json.encode(value)
