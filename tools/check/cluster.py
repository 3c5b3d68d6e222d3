"""The broker, the topics and the latest input. Nothing is created, written or committed."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, suppress
from typing import Any

from kafka import TopicPartition, errors
from kafka.admin import ConfigResource

from ...schemas.config.plant import Plant
from ...schemas.errors import InputError
from ...schemas.times import say_duration
from ...streams.kafka import clients
from ...streams.kafka.settings import INPUTS, INTERNAL, LARGEST_MESSAGE, OUTPUTS, Connection
from ...streams.kafka.topics import Topic, describe, ensure_topics
from ...streams.pipeline.extract.stage import Extract
from ..report.words import count
from .findings import Finding

_SAMPLE = 20  # messages from the end of each partition
_SAMPLE_S = 15.0
_CONFIGS = ["cleanup.policy", "max.message.bytes", "retention.ms"]
_SHORT_RETENTION_S = 86400


def check_cluster(plant: Plant, connection: Connection) -> Iterator[Finding]:
    """A failure that hides all further findings ends them."""
    names = {connection.topic(name): name for name in (*INPUTS, *OUTPUTS, *INTERNAL)}
    try:
        with clients.admin(connection) as admin, clients.explained(connection):
            found = describe(admin, names)
            brokers = len(admin.describe_cluster()["brokers"])
            about = f"{count(brokers, 'broker')}, {connection.security.protocol}"
            yield Finding("ok", f"Kafka at {connection.broker}: {about}")
            if missing := [topic for topic in names if topic not in found]:
                which = ", ".join(missing) if found else f"{connection.prefix}.*"
                yield Finding("ok", f"{which}: not there yet; the worker will create them")
            else:
                yield Finding("ok", f"{connection.prefix}.*: all {len(names)} topics exist")
            for topic, config in _configs(admin, list(found)).items():
                yield from _judge_topic(topic, names[topic], config)
            if brokers > 1 and (alone := _unreplicated(admin, list(found))):
                yield Finding("warning", f"{', '.join(alone)}: one copy only, lost with its broker")
        if found:  # they all exist, so this only applies the worker's own checks
            ensure_topics(connection, [names[topic] for topic in found])
        inputs = {topic: about for topic, about in found.items() if names[topic] in INPUTS}
        yield from _judge_input(plant, _latest(connection, inputs) if inputs else [])
    except InputError as error:
        yield Finding("error", str(error))


def _configs(admin: Any, topics: list[str]) -> dict[str, dict[str, str]]:
    resources = [ConfigResource("topic", topic, _CONFIGS) for topic in topics]
    found = {}
    with suppress(errors.AuthorizationError):  # running needs no right to describe configs
        if resources:
            found = admin.describe_configs(resources, config_filter="all").get("topic", {})
    return {t: {key: entry["value"] for key, entry in found[t].items()} for t in sorted(found)}


def _unreplicated(admin: Any, topics: list[str]) -> list[str]:
    described = admin.describe_topics(topics) if topics else []
    return [
        t["name"] for t in described if any(len(p["replica_nodes"]) < 2 for p in t["partitions"])
    ]


def _judge_topic(topic: str, name: str, config: dict[str, str]) -> Iterator[Finding]:
    if "compact" in config.get("cleanup.policy", "") and name in (*INPUTS, "orders", "rejected"):
        cure = "set cleanup.policy to delete"
        yield Finding("error", f"{topic}: compaction keeps only each key's last record; {cure}")
    largest = int(config.get("max.message.bytes") or LARGEST_MESSAGE)
    if name == "rejected" and largest < LARGEST_MESSAGE:
        cure = f"set max.message.bytes to {LARGEST_MESSAGE}"
        yield Finding("warning", f"{topic}: a large rejected record will not fit; {cure}")
    kept_s = int(config.get("retention.ms") or -1) / 1000
    if 0 <= kept_s < _SHORT_RETENTION_S and name in (*INPUTS, "orders", "signals", "risks"):
        lost = f"an outage of {say_duration(kept_s)} loses unread records"
        yield Finding("warning", f"{topic}: {lost}; raise retention.ms")


def _latest(connection: Connection, topics: dict[str, Topic]) -> list[Any]:
    partitions = [TopicPartition(n, p) for n, t in topics.items() for p in range(t.partitions)]
    messages: list[Any] = []
    with closing(clients.consumer(connection)) as consumer, clients.explained(connection):
        consumer.assign(partitions)
        firsts, ends = consumer.beginning_offsets(partitions), consumer.end_offsets(partitions)
        for p in partitions:
            consumer.seek(p, max(firsts[p], ends[p] - _SAMPLE))
        deadline = time.monotonic() + _SAMPLE_S
        while any(consumer.position(p) < ends[p] for p in partitions):
            if time.monotonic() > deadline:
                raise InputError(f"Kafka at {connection.broker} does not hand out its messages")
            for p, fetched in consumer.poll(timeout_ms=200).items():
                messages += [message for message in fetched if message.offset < ends[p]]
    return messages


def _judge_input(plant: Plant, messages: list[Any]) -> Iterator[Finding]:
    if not messages:
        yield Finding("ok", "input: no messages yet")
        return
    rejected = Extract(plant, partitions=1).process(messages).rejected
    sample = f"the latest {count(len(messages), 'message')}"
    if not rejected:
        yield Finding("ok", f"input: the plant file fits {sample}")
    for reason, times in Counter(record.reason for record in rejected).most_common():
        detail = next(record.detail for record in rejected if record.reason == reason)
        what = f"{count(times, 'record')} in {sample} would be rejected as {reason}"
        yield Finding("warning", f"input: {what}: {detail}")
