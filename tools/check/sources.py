"""The latest messages of the input topics and the sources, read as the worker would read them."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import closing

from kafka import TopicPartition
from msgspec.structs import replace

from ...schemas.codecs.decoder import Decoder, LocalMessage
from ...schemas.codecs.fields import shown
from ...schemas.codecs.memory import Memory
from ...schemas.codecs.messages import parse_piece
from ...schemas.codecs.sources.places import dig
from ...schemas.config.plant import Plant
from ...schemas.errors import Unavailable
from ...schemas.records.inputs import Reading
from ...schemas.times import format_time
from ...streams.kafka import clients
from ...streams.kafka.decoder_log import read_memory
from ...streams.kafka.settings import INPUTS, Connection
from ...streams.kafka.spans import read_spans
from ...streams.kafka.topics import Topic
from ...streams.pipeline.extract.stage import Extract
from ...streams.pipeline.features import used_features
from ..report.words import count
from .findings import Finding

_SAMPLE = 20  # messages from the end of each partition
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
        for topic in sorted(set(source.topics) - found.keys()):
            yield Finding("warning", f"{place}: Kafka has no topic {topic}; workers wait for it")
        if topics := {topic: found[topic] for topic in source.topics if topic in found}:
            if source.format == "sparkplug":
                Decoder(alone, memory).learn(_latest(connection, topics, _BIRTHS_SAMPLE))
            yield from judge_sample(place, alone, _latest(connection, topics), memory)


def judge_sample(
    place: str, plant: Plant, messages: list[LocalMessage], memory: Memory
) -> Iterator[Finding]:
    """What would be rejected, and for a source the readings that it gives."""
    if not messages:
        yield Finding("ok", f"{place}: no messages yet")
        return
    stage, sample = (
        Extract(plant, 1, memory=memory),
        f"the latest {count(len(messages), 'message')}",
    )
    try:
        outputs = stage.process(messages)
    except Unavailable as error:
        yield Finding("error", f"{error}. Workers would wait for it")
        return
    if plant.sources:
        yield _readings(place, sample, stage, messages, bool(outputs.signals))
    elif not outputs.rejected:
        yield Finding("ok", f"{place}: the plant file fits {sample}")
    if not plant.sources:
        yield from _blended_nodes(stage, messages)
    for reason, times in Counter(record.reason for record in outputs.rejected).most_common():
        detail = next(record.detail for record in outputs.rejected if record.reason == reason)
        what = f"{count(times, 'record')} in {sample} would be rejected as {reason}"
        yield Finding("warning", f"{place}: {what}: {detail}")


def _blended_nodes(stage: Extract, messages: list[LocalMessage]) -> Iterator[Finding]:
    """Telegraf's OPC UA input tags each value with its node's `id`, which the worker drops."""
    nodes: dict[tuple[str, str | None, str], set[str]] = defaultdict(set)
    for message in messages:
        for original, result, _ in stage.decoder.decode(message):
            if isinstance(result, Reading) and (node := dig(parse_piece(original), "tags.id")):
                for name in stage.features.intersection(result.features):
                    nodes[result.machine, result.component, name].add(str(node))
    for (machine, _, name), found in nodes.items():
        if len(found) > 1:
            what = f"{machine} gets {name} from the nodes {shown(sorted(found))}, which are blended"
            cure = "give each a tag `component`, or tell them apart in a source"
            yield Finding("warning", f"input: {what}; {cure}")


def _readings(
    place: str, sample: str, stage: Extract, messages: list[LocalMessage], any_used: bool
) -> Finding:
    results = (decoded.result for message in messages for decoded in stage.decoder.decode(message))
    readings, used = [r for r in results if isinstance(r, Reading)], used_features(stage.plant)
    text = f"{place}: {count(len(readings), 'reading')} in {sample}"
    if any_used:
        readings = [r for r in readings if r.waveforms or not used.isdisjoint(r.features)]
    else:
        text += f", and none that a component takes; they need {', '.join(sorted(used))}"
    lines = map(_described, sorted(readings, key=lambda reading: reading.time)[-_SHOWN:])
    return Finding("ok" if any_used else "warning", "\n".join([text, *lines]))


def _described(reading: Reading) -> str:
    values = [
        f"{name} = {value:.6g}" if isinstance(value, float) else f"{name} = {value!s:.60}"
        for name, value in reading.features.items()
    ]
    values += [f"{name} = {len(v):,} samples" for name, v in (reading.waveforms or {}).items()]
    who = "/".join(filter(None, (reading.machine, reading.component)))
    return f"{who} at {format_time(reading.time)}: {', '.join(values[:8])}"


def _latest(
    connection: Connection, topics: dict[str, Topic], most: int = _SAMPLE
) -> list[LocalMessage]:
    partitions = [TopicPartition(n, p) for n, t in topics.items() for p in range(t.partitions)]
    if not partitions:
        return []
    with closing(clients.consumer(connection)) as consumer, clients.explained(connection):
        consumer.assign(partitions)
        firsts, ends = consumer.beginning_offsets(partitions), consumer.end_offsets(partitions)
        spans = {p: range(max(firsts[p], ends[p] - most), ends[p]) for p in partitions}
        return [
            m for fetched, _ in read_spans(connection, consumer, spans, topics) for m in fetched
        ]
