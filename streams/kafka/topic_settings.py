"""The settings that each topic should have, and those that it has."""

from collections.abc import Iterable, Iterator
from typing import Any

from kafka.admin import ConfigResource

from .settings import COMPACTED, LARGEST_MESSAGE, LEAST_MESSAGE_LIMIT, WORKER_ONLY

Settings = dict[str, str]

_MANAGED_LIMIT = 8 * 2**20  # the most that MSK Serverless allows
# Kafka never compacts the segment being written, and recovery reads all that is left.
_QUICK_COMPACTION = {
    "segment.bytes": str(32 * 2**20),
    "segment.ms": "600000",
    "min.cleanable.dirty.ratio": "0.2",
}
_READ = ["cleanup.policy", "max.message.bytes", "retention.ms", "min.insync.replicas"]


def cleanup_policy(name: str) -> str:
    """The one setting that a topic cannot do without."""
    return "compact" if name in COMPACTED else "delete"


def choices(name: str) -> list[Settings]:
    """Settings to create a topic with, the best first, since a cluster may refuse any of them."""
    policy = {"cleanup.policy": cleanup_policy(name)}
    best = policy | {"max.message.bytes": str(LARGEST_MESSAGE)}
    modest = policy | {"max.message.bytes": str(_MANAGED_LIMIT)}
    if name in COMPACTED:
        return [best | _QUICK_COMPACTION, policy | {"segment.bytes": str(64 * 2**20)}, policy]
    return [best, modest, policy, {}]


def read_settings(admin: Any, topics: Iterable[str]) -> dict[str, Settings]:
    """Only of the topics whose settings this user may read."""
    resources = [ConfigResource("topic", topic, _READ) for topic in topics]
    found = admin.describe_configs(resources, config_filter="all") if resources else {}
    # kafka-python drops the broker's refusal, and gives empty settings.
    return {
        topic: {key: entry["value"] for key, entry in entries.items() if entry["value"] is not None}
        for topic, entries in found.get("topic", {}).items()
        if entries.get("cleanup.policy", {}).get("value")
    }


def faults(topic: str, name: str, settings: Settings) -> Iterator[str]:
    """The settings with which one of the workers' own topics would lose state, or stop them."""
    if name not in WORKER_ONLY:
        return
    if (policy := settings["cleanup.policy"]) != cleanup_policy(name):
        yield f"{topic} has cleanup.policy={policy}; set it to {cleanup_policy(name)}"
    if (largest := int(settings.get("max.message.bytes", LARGEST_MESSAGE))) < LEAST_MESSAGE_LIMIT:
        yield f"{topic} has max.message.bytes={largest}; set it to {LEAST_MESSAGE_LIMIT} or more"


def create_command(broker: str, topic: str, name: str, partitions: int) -> str:
    """What an administrator can run in the worker's place."""
    return (
        f"kafka-topics.sh --bootstrap-server {broker} --create --topic {topic} "
        f"--partitions {partitions} --config cleanup.policy={cleanup_policy(name)}"
    )
