"""What lasts as long as the worker does."""

from dataclasses import dataclass

from ..kafka.settings import Connection, WorkerSettings
from ..monitoring.metrics import Metrics
from .configuration import Configuration
from .producer import Producer
from .stage_thread import StageThread


@dataclass(frozen=True)
class Context:
    """Shared by all parts of one worker."""

    configuration: Configuration
    connection: Connection
    settings: WorkerSettings
    producer: Producer
    thread: StageThread
    metrics: Metrics
