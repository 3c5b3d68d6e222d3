"""Creating the topics, and refusing a layout on which state would be misread."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

from kafka import errors
from kafka.admin import ConfigResource

from ...schemas.errors import InputError
from . import clients
from .settings import (
    CHANGELOGS,
    DEFAULT_PARTITIONS,
    INPUTS,
    INTERNAL,
    LARGEST_MESSAGE,
    OUTPUTS,
    Connection,
)

_CHANGELOG_CONFIG = {
    "cleanup.policy": "compact",
    # Kafka never compacts the segment being written, and recovery reads all that is left.
    "segment.bytes": str(32 * 2**20),
    "segment.ms": "600000",
    "min.cleanable.dirty.ratio": "0.2",
}


class Topic(NamedTuple):
    """A topic as it exists."""

    partitions: int
    edition: str  # differs when the topic is deleted and made again; empty before Kafka 2.8


def describe(admin: Any, topics: Iterable[str]) -> dict[str, Topic]:
    """Those of the topics that exist."""
    found = {}
    for topic in admin.describe_topics(list(topics)):
        error = errors.for_code(topic["error_code"])
        if error is errors.NoError:
            edition = str(topic.get("topic_id") or "")[:8]
            found[topic["name"]] = Topic(len(topic["partitions"]), edition)
        elif error not in (errors.UnknownTopicOrPartitionError, errors.InvalidTopicError):
            raise error(topic["name"])
    return found


def ensure_topics(
    connection: Connection,
    names: Iterable[str] = (*INPUTS, *OUTPUTS, *INTERNAL),
    partitions: int | None = None,
    patience_s: float = clients.CONNECT_S,
) -> dict[str, Topic]:
    """Create those that are missing, with the broker's replication, and describe them all."""
    topics = {connection.topic(name): name for name in names}
    with clients.admin(connection, patience_s) as admin, clients.explained(connection):
        found = describe(admin, topics)
        check_partitions(connection, found, partitions)
        models = [found.get(connection.topic(name)) for name in (*INTERNAL, "readings")]
        count = partitions or next((t.partitions for t in models if t), DEFAULT_PARTITIONS)
        if missing := {topic: name for topic, name in topics.items() if topic not in found}:
            _create(admin, missing, count)
            found = describe(admin, topics)
            check_partitions(connection, found, partitions)  # another worker may have been first
        _check_configs(admin, {topic: name for topic, name in topics.items() if name in INTERNAL})
        return found


def start_afresh(connection: Connection) -> str:
    """The cure of last resort."""
    topics = ", ".join(map(connection.topic, INTERNAL))
    return (
        f"stop all workers, then delete the topics {topics} and the consumer group "
        f"{connection.prefix}, so that the state is rebuilt from the input that Kafka still holds"
    )


def check_partitions(connection: Connection, found: dict[str, Topic], wanted: int | None) -> None:
    """A machine's partition follows from their number, so the internal topics must agree on it."""
    counts = {t: found[t].partitions for t in map(connection.topic, INTERNAL) if t in found}
    if len(set(counts.values())) > 1:
        listed = ", ".join(f"{topic} has {count}" for topic, count in counts.items())
        raise InputError(
            f"the internal topics must have the same number of partitions, but {listed}. "
            f"To cure it, {start_afresh(connection)}"
        )
    if wanted and counts and wanted not in counts.values():
        raise InputError(
            f"--partitions is {wanted}, but the internal topics have {max(counts.values())} "
            f"partitions. Leave the option out, or {start_afresh(connection)}"
        )


def _create(admin: Any, topics: dict[str, str], partitions: int) -> None:
    requests = {
        topic: {
            "num_partitions": partitions,
            "configs": {"max.message.bytes": str(LARGEST_MESSAGE)}
            | (_CHANGELOG_CONFIG if name in CHANGELOGS.values() else {"cleanup.policy": "delete"}),
        }
        for topic, name in topics.items()
    }
    for answer in admin.create_topics(requests, raise_errors=False)["topics"]:
        error = errors.for_code(answer["error_code"])
        if error not in (errors.NoError, errors.TopicAlreadyExistsError):
            raise error(f"cannot create {answer['name']}: {answer['error_message']}")
    admin.wait_for_topics(list(topics), timeout_ms=60_000)


def _check_configs(admin: Any, topics: dict[str, str]) -> None:
    """Topics that someone else made may lose state, or turn away a large frame."""
    keys = ["cleanup.policy", "max.message.bytes"]
    resources = [ConfigResource("topic", topic, keys) for topic in topics]
    configs = {}
    # Running needs no right to describe configs.
    with suppress(errors.AuthorizationError, errors.UnknownTopicOrPartitionError):
        if resources:
            configs = admin.describe_configs(resources, config_filter="all").get("topic", {})
    for topic, config in configs.items():
        policy, largest = (config.get(key, {}).get("value") for key in keys)
        needed = "compact" if topics[topic] in CHANGELOGS.values() else "delete"
        if policy not in (None, needed):
            raise InputError(f"{topic} has cleanup.policy={policy}; set it to {needed}")
        if largest and int(largest) < LARGEST_MESSAGE and topics[topic] in CHANGELOGS:
            raise InputError(
                f"{topic} has max.message.bytes={largest}; set it to {LARGEST_MESSAGE}"
            )
