"""Publishing a plant to the running workers."""

from ...schemas.config.plant import Plant
from ...schemas.errors import InputError
from ...streams.kafka.compacted.config_log import ConfigLog, Publisher, Version
from ...streams.worker.warm_up import warm_up


def publish(log: ConfigLog, plant: Plant, by: Publisher, after: Version | None) -> Version:
    """Publish a plant that was compared with the version `after`, unless another has come since.

    It goes through the stages here first: a plant that they fail on would stop every worker.
    """
    warm_up(plant)
    versions = log.refresh()
    if versions and versions[-1] != after:
        raise InputError(
            f"version {versions[-1].number} was published meanwhile; run the command again"
        )
    return log.publish(plant, by)
