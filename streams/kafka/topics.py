"""Creating the topics, and refusing a layout on which state would be misread."""

from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from typing import Any, NamedTuple

from kafka import errors

from ...schemas.errors import InputError
from . import clients
from .settings import (
    COMPACTED,
    DEFAULT_PARTITIONS,
    INTERNAL,
    LATEST_TOPIC,
    SHARED,
    TOPICS,
    WORKER_ONLY,
    Connection,
)
from .topic_settings import choices, create_command, faults, read_settings

LAST_RESORT = "restore a backup, or else start afresh, as docs/production.md says"
_REFUSED_SETTINGS = (
    errors.PolicyViolationError,
    errors.InvalidConfigurationError,
    errors.InvalidRequestError,
)


class Topic(NamedTuple):
    """A topic as it exists."""

    partitions: int
    edition: str  # differs when the topic is deleted and made again; empty before Kafka 2.8


def described(admin: Any, topics: Iterable[str]) -> Iterator[dict[str, Any]]:
    """The metadata of those of the topics that exist."""
    for topic in admin.describe_topics(names) if (names := list(topics)) else ():
        error = errors.for_code(topic["error_code"])
        if error is errors.NoError:
            yield topic
        elif error not in (errors.UnknownTopicOrPartitionError, errors.InvalidTopicError):
            raise error(topic["name"])


def edition_of(metadata: dict[str, Any]) -> str:
    """The start of the topic's id."""
    return str(metadata.get("topic_id") or "")[:8]


def describe(admin: Any, topics: Iterable[str]) -> dict[str, Topic]:
    """Those of the topics that exist."""
    return {t["name"]: Topic(len(t["partitions"]), edition_of(t)) for t in described(admin, topics)}


def describe_latest(admin: Any, connection: Connection, right: str) -> dict[str, Topic]:
    """The topic `latest`, if it exists and this user has a right to it, such as "WRITE".

    ACLs that name each topic, and were set for an earlier release, do not cover it.
    """
    with suppress(errors.TopicAuthorizationFailedError):
        for topic in described(admin, [connection.topic(LATEST_TOPIC)]):
            if right in (topic.get("authorized_operations") or [right]):
                return {topic["name"]: Topic(len(topic["partitions"]), edition_of(topic))}
    return {}


def ensure_topics(
    connection: Connection,
    names: Iterable[str] = TOPICS,
    partitions: int | None = None,
    patience_s: float = clients.CONNECT_S,
) -> dict[str, Topic]:
    """Create those that are missing, with the broker's replication, and describe them all.

    `latest` is left out if it can be neither made nor written.
    """
    topics = {connection.topic(name): name for name in names}
    with_latest = topics.pop(connection.topic(LATEST_TOPIC), None)

    def ensure(admin: Any) -> dict[str, Topic]:
        found = describe(admin, topics)
        check_partitions(connection, found, partitions)
        if missing := [name for topic, name in topics.items() if topic not in found]:
            _create(admin, connection, partitions_for(connection, missing, found, partitions))
            found = describe(admin, topics)
            if len(found) < len(topics):
                raise errors.StaleMetadata("a broker does not know of the new topics yet")
            check_partitions(connection, found, partitions)  # another worker may have been first
        own = [topic for topic, name in topics.items() if name in WORKER_ONLY]
        for topic, settings in read_settings(admin, own).items():
            for fault in faults(topic, topics[topic], settings):
                raise InputError(fault)
        if with_latest and not describe_latest(admin, connection, "DESCRIBE"):
            counts = partitions_for(connection, [LATEST_TOPIC], found, partitions)
            with suppress(InputError, errors.TopicAuthorizationFailedError):
                _create(admin, connection, counts)
        return found | (describe_latest(admin, connection, "WRITE") if with_latest else {})

    return clients.ask(connection, ensure, patience_s)


def partitions_for(
    connection: Connection, names: Iterable[str], found: dict[str, Topic], wanted: int | None
) -> dict[str, int]:
    """How many partitions to create each of these topics with."""
    models = [found.get(connection.topic(name)) for name in (*INTERNAL, "readings")]
    count = wanted or next((topic.partitions for topic in models if topic), DEFAULT_PARTITIONS)
    return {name: 1 if name in SHARED else count for name in names}


def unverified_topics(connection: Connection) -> list[str]:
    """The workers' own topics whose settings cannot be read. Refuses any that shows a fault.

    A compacted topic turns down a message without a key, so that much can be tried out.
    """
    own = {connection.topic(name): name for name in WORKER_ONLY}
    readable = clients.ask(connection, lambda admin: read_settings(admin, own))
    unread = [topic for topic in own if topic not in readable]
    for topic in unread:
        if own[topic] in COMPACTED and _takes_keyless(connection, topic):
            raise InputError(
                f"{topic} is not compacted, so retention would delete the state; set its "
                "cleanup.policy to compact, and grant DescribeConfigs so that it can be checked"
            )
    return unread


def _takes_keyless(connection: Connection, topic: str) -> bool:
    with (
        closing(clients.producer(connection, linger_ms=0)) as producer,
        clients.explained(connection),
    ):
        try:
            producer.send(topic, b"", partition=0).get(clients.CONNECT_S)
        except errors.InvalidRecordError:
            return False
    return True


def check_partitions(connection: Connection, found: dict[str, Topic], wanted: int | None) -> None:
    """A machine's partition follows from their number, so the internal topics must agree on it."""
    counts = {t: found[t].partitions for t in map(connection.topic, INTERNAL) if t in found}
    if len(set(counts.values())) > 1:
        listed = ", ".join(f"{topic} has {count}" for topic, count in counts.items())
        raise InputError(
            f"the internal topics must have the same number of partitions, but {listed}. "
            f"To cure it, {LAST_RESORT}"
        )
    if wanted and counts and wanted not in counts.values():
        raise InputError(
            f"--partitions is {wanted}, but the internal topics have {max(counts.values())} "
            "partitions. Leave the option out; another number takes another --prefix"
        )


def _create(admin: Any, connection: Connection, partitions: dict[str, int]) -> None:
    names = {connection.topic(name): name for name in partitions}
    left = {topic: choices(name) for topic, name in names.items()}
    refusals = {}
    while left:
        requests = {
            topic: {"num_partitions": partitions[names[topic]], "configs": settings.pop(0)}
            for topic, settings in left.items()
        }
        for answer in admin.create_topics(requests, raise_errors=False)["topics"]:
            topic, error = answer["name"], errors.for_code(answer["error_code"])
            if error.retriable:
                raise error(f"cannot create {topic}: {answer['error_message']}")
            if error in _REFUSED_SETTINGS and left[topic]:
                continue
            del left[topic]
            if error not in (errors.NoError, errors.TopicAlreadyExistsError):
                refusals[topic] = answer["error_message"] or error.__name__
    if refusals:
        commands = (
            create_command(connection.broker, topic, names[topic], partitions[names[topic]])
            for topic in sorted(refusals)
        )
        raise InputError(
            f"Kafka refuses to create {', '.join(sorted(refusals))} ({min(refusals.values())}). "
            f"Have an administrator run: {'; '.join(commands)}"
        )
    admin.wait_for_topics(list(names), timeout_ms=60_000)
