"""What lasts as long as the worker does."""

from dataclasses import dataclass

from ..schemas.plant import Plant
from .metrics import Metrics
from .outbox import Outbox
from .settings import Connection, WorkerSettings
from .stage_thread import StageThread


@dataclass(frozen=True)
class Context:
    """Shared by all parts of one worker."""

    plant: Plant
    connection: Connection
    settings: WorkerSettings
    outbox: Outbox
    thread: StageThread
    metrics: Metrics
