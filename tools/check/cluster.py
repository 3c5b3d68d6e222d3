"""The broker, the topics and the latest input. Nothing is created, written or committed."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from kafka import TopicPartition

from ...schemas.config.plant import Plant
from ...schemas.errors import InputError
from ...streams.kafka import clients
from ...streams.kafka.settings import INPUTS, TOPICS, Connection
from ...streams.kafka.topics import Topic, describe
from ...streams.pipeline.extract.stage import Extract
from ..report.words import count
from .findings import Finding
from .losses import check_losses
from .topics import access_rules, check_topics

_SAMPLE = 20  # messages from the end of each partition
_SAMPLE_S = 15.0


def check_cluster(plant: Plant, connection: Connection) -> Iterator[Finding]:
    """A failure that hides all further findings ends them."""
    inputs = list(map(connection.topic, INPUTS))
    findings: list[Finding] = []

    def look(admin: Any) -> dict[str, Topic]:
        brokers = len(admin.describe_cluster()["brokers"])
        about = f"{count(brokers, 'broker')}, {connection.security.protocol}"
        findings[:] = [Finding("ok", f"Kafka at {connection.broker}: {about}")]
        findings.append(access_rules(connection, plant.source_topics))
        found = describe(admin, map(connection.topic, TOPICS))
        findings.extend(check_topics(admin, connection, found))
        sources = describe(admin, plant.source_topics)
        findings.extend(check_losses(admin, connection, found | sources, [*inputs, *sources]))
        return {topic: found[topic] for topic in inputs if topic in found}

    try:
        sampled = clients.ask(connection, look)
        findings.extend(_judge_input(plant, _latest(connection, sampled) if sampled else []))
    except InputError as error:
        findings.append(Finding("error", str(error)))
    return iter(findings)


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
