"""What all parts of the benchmark share, and the figures that they give."""

import secrets
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from ....schemas.config.model import Model
from ....streams.kafka.login.security import Security
from ....streams.kafka.settings import Connection
from ...broker.local import LocalKafka
from .workload import STEP_S, Workload, fitted_model


class WrongResult(Exception):
    """A contestant gave a wrong answer or none, so its speed means nothing."""


class Figure(NamedTuple):
    """One result. `key` names it in the JSON."""

    key: str
    label: str
    value: Any
    at_least: float | None = None
    at_most: float | None = None

    def met(self) -> bool | None:
        """None where there is no target, or no value."""
        if self.value is None or self.at_least is self.at_most is None:
            return None
        low, high = self.at_least, self.at_most
        return (low is None or self.value >= low) and (high is None or self.value <= high)


@dataclass
class Setting:
    """The sizes asked for, a scratch folder, and a broker and a model that are made on demand."""

    machines: int
    minutes: int
    rounds: int
    folder: Path
    stack: ExitStack
    show: Callable[[str], None]
    chosen_model: str | None = None  # as `fit` takes it; None leaves it to each part
    missing: dict[str, str] = field(default_factory=dict)  # a figure's key, and the cure

    @property
    def workload(self) -> Workload:
        """The usual one."""
        return Workload(self.machines, self.minutes * 60 // STEP_S)

    @property
    def model_name(self) -> str:
        """The chosen one, or else the filter, which is nearest to what the peers do."""
        return self.chosen_model or "filter"

    @cached_property
    def model(self) -> Model:
        """The one that the workers run."""
        self.show(f"Fitting the model {self.model_name!r}")
        return fitted_model(self.model_name)

    @cached_property
    def broker(self) -> str:
        """The address of a local Apache Kafka."""
        self.show("Starting Kafka")
        # A deleted topic's files would otherwise stay for a minute, and they are large.
        settings = {"log.segment.delete.delay.ms": "0"}
        return self.stack.enter_context(LocalKafka(None, self.folder / "kafka", settings)).address

    def connection(self) -> Connection:
        """Topics and a consumer group that nothing has used."""
        return Connection(self.broker, f"bench-{secrets.token_hex(4)}", Security())

    def has(self, package: str, key: str) -> bool:
        """Whether the peer for a figure is installed. If not, the results will say so."""
        if find_spec(package) is None:
            cure = "run `pip install -c constraints.txt '.[bench]'` in Sparecast's folder"
            self.missing[key] = f"{package} is not installed; {cure}"
        return key not in self.missing
