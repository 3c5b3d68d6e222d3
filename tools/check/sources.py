"""The latest messages of the input topics and the sources, read as the worker would read them."""

import json
from collections import Counter
from collections.abc import Iterator

from msgspec.structs import replace

from ...schemas.codecs.decoder import Decoder, LocalMessage, tells_sensors_apart, used_features
from ...schemas.codecs.memory import Memory
from ...schemas.codecs.messages import parse_piece
from ...schemas.codecs.proposals import overlooked
from ...schemas.codecs.proposals.formats import format_of
from ...schemas.codecs.proposals.propose import (
    ADVISED,
    Offer,
    advice,
    is_own_format,
    propose,
    review,
    without_advice,
)
from ...schemas.codecs.proposals.survey import leaves
from ...schemas.codecs.proposals.trial import Trial, at_hand
from ...schemas.codecs.sources import sparkplug
from ...schemas.config.plant import Plant
from ...schemas.config.sources.topic import Source
from ...schemas.errors import InputError, Refusal, Unavailable
from ...schemas.records.inputs import Event, Reading, fields_of
from ...streams.kafka import clients
from ...streams.kafka.compacted.decoder_log import read_memory
from ...streams.kafka.offsets import end_offsets
from ...streams.kafka.progress.positions import Position
from ...streams.kafka.reader import read_input
from ...streams.kafka.settings import INPUTS, Connection
from ...streams.kafka.topics import Topic, describe
from ...streams.pipeline.extract.stage import Extract
from ..report.words import count
from .findings import Finding

_SAMPLE = 20  # messages from the end of each partition of an input topic
_PROPOSAL_SAMPLE = 500  # and of a plant's own, so that a machine comes several times
_BIRTHS_SAMPLE = 20_000  # in which to look for Sparkplug births that no worker has stored
_SHOWN = 3


def check_messages(
    plant: Plant, connection: Connection, found: dict[str, Topic]
) -> Iterator[Finding]:
    """`found` has those of the input topics and the sources' topics that exist."""
    own = {
        t: found[t]
        for t in map(connection.topic, INPUTS)
        if t in found.keys() - plant.source_topics
    }
    memory = read_memory(connection) if plant.sources else Memory()
    yield from judge_sample("input", replace(plant, sources={}), _latest(connection, own), memory)
    for name, source in plant.sources.items():
        place, alone = f"sources.{name}", replace(plant, sources={name: source})
        if not source.topics:
            yield Finding("warning", f"{place}: has no `topic`, so it reads files only")
        for topic in sorted(set(source.topics) - found.keys()):
            yield Finding("warning", f"{place}: Kafka has no topic {topic}; workers wait for it")
        if topics := {topic: found[topic] for topic in source.topics if topic in found}:
            if source.format == "sparkplug":
                Decoder(alone, memory).learn(_latest(connection, topics, _BIRTHS_SAMPLE))
            yield from judge_sample(place, alone, _for_trial(connection, topics), memory)


def propose_for_topic(plant: Plant, connection: Connection, topic: str) -> Offer:
    """A source for a topic's latest messages. Raises `InputError` if there is none."""
    if not (found := clients.ask(connection, lambda admin: describe(admin, [topic]))):
        raise InputError(f"--topic: Kafka at {connection.broker} has no topic {topic}")
    if not (messages := _for_trial(connection, found)):
        raise InputError(f"--topic: {topic} has no messages yet")
    stated = next((s for s in plant.sources.values() if topic in s.topics), Source(topic=topic))
    memory = Memory()
    if format_of(messages[-1]) == "sparkplug":
        for message in _latest(connection, found, _BIRTHS_SAMPLE):
            sparkplug.learn(message, memory, store=False)
    # A source that reads it already is no reason to propose nothing.
    start = stated if stated.format in ("avro", "protobuf") else Source(topic=topic)
    needed, by_component = used_features(plant), tells_sensors_apart(plant)
    if offer := propose(messages, needed, start, by_component, memory):
        return offer
    hint = without_advice(advice(messages[-1], needed, start))
    raise InputError(
        f"--topic: no source that was tried reads all of the latest {len(messages):,} messages of "
        f"{topic} believably{hint}; write one by hand, and `check` shows what it reads"
    )


def judge_sample(
    place: str, plant: Plant, messages: list[LocalMessage], memory: Memory
) -> Iterator[Finding]:
    """What would be rejected or overlooked, and for a source the readings that it gives."""
    if not messages:
        yield Finding("ok", f"{place}: no messages yet")
        return
    stage = Extract(plant, 1, memory=memory)
    sample = f"the latest {count(len(messages), 'message')}"
    try:
        outputs = stage.process(messages)
    except Unavailable as error:
        yield Finding("error", f"{error}. Workers would wait for it")
        return
    remarks = [] if plant.sources else _input_remarks(stage, messages)
    for name, source in plant.sources.items():
        if source.holds != "readings":
            yield _documents(place, sample, stage, messages)
            continue
        trial = Trial(name, source, messages, stage.features, memory)
        remarks = review(trial, messages, stage.features, tells_sensors_apart(plant))
        text = f"{place}: {count(len(trial.readings), 'reading')} in {sample}"
        if not (is_used := bool(outputs.signals) and trial.is_of_use()):
            needs = ", ".join(sorted(stage.features))
            text += f", and none that a component takes; they need {needs}"
        yield Finding("ok" if is_used else "warning", "\n".join([text, *trial.examples(_SHOWN)]))
    if not plant.sources and not outputs.rejected:
        yield Finding("ok", f"{place}: the plant file fits {sample}")
    for reason, times in Counter(record.reason for record in outputs.rejected).most_common():
        detail = next(record.detail for record in outputs.rejected if record.reason == reason)
        what = f"{count(times, 'record')} in {sample} would be rejected as {reason}"
        yield Finding("warning", f"{place}: {what}: {without_advice(detail)}")
    yield from (Finding("warning", f"{place}: {remark}") for remark in remarks)


def _documents(place: str, sample: str, stage: Extract, messages: list[LocalMessage]) -> Finding:
    results = [decoded.result for message in messages for decoded in stage.decoder.decode(message)]
    events = [json.dumps(fields_of(event)) for event in results if isinstance(event, Event)]
    text = (
        f"{place}: {count(len(events), 'event')} in {sample}, {results.count(None):,} passed over"
    )
    return Finding("ok" if events else "warning", "\n".join([text, *events[-_SHOWN:]]))


def _input_remarks(stage: Extract, messages: list[LocalMessage]) -> list[str]:
    """Sparecast's own formats have no mapping that could read a further field."""
    rows, foreign = [], []
    for message in messages:
        for original, result, _ in stage.decoder.decode(message):
            if isinstance(result, Reading) and isinstance(data := parse_piece(original), dict):
                rows.append((dict(leaves(data)), result))
            elif isinstance(result, Refusal) and result.reason in ADVISED:
                foreign.append(message)
    lines = [
        f"{line}; the keys are a source's, and a `component` in each message does as well"
        for line in overlooked.remarks(rows, stage.features, "")
    ]
    foreign = [message for message in foreign if not is_own_format(message)]
    if foreign and (offer := propose(foreign, stage.features, Source(topic="YOUR.TOPIC"))):
        lines.append(f"the rejected messages look like {offer.introduced()}")
    return lines


def _for_trial(connection: Connection, topics: dict[str, Topic]) -> list[LocalMessage]:
    """Fewer where they are large, as waveforms are."""
    few = _latest(connection, topics)
    as_many = few * (_PROPOSAL_SAMPLE // _SAMPLE)
    return _latest(connection, topics, _PROPOSAL_SAMPLE) if at_hand(as_many) == as_many else few


def _latest(
    connection: Connection, topics: dict[str, Topic], most: int = _SAMPLE
) -> list[LocalMessage]:
    if not topics:
        return []
    ends = clients.ask(connection, lambda admin: end_offsets(admin, topics))
    starts = {p: Position(topics[p.topic].edition, max(end - most, 0)) for p, end in ends.items()}
    return [message for batch in read_input(connection, starts, ends) for message in batch]
