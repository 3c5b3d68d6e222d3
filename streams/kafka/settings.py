"""Where the cluster is, what the topics are called, and how to log in."""

import os
import re
from dataclasses import dataclass, field

from ...schemas.config.plant import Plant
from ...schemas.errors import InputError
from .login.security import Security

DEFAULT_BROKER = "127.0.0.1:9092"
DEFAULT_PREFIX = "sparecast"
DEFAULT_PARTITIONS = 4
# Room for the largest input, and for its base64 form in a rejected record.
LARGEST_MESSAGE = 16 * 2**20
LEAST_MESSAGE_LIMIT = 1_000_000  # every internal message fits; Kafka's default is just above

INPUTS = ("readings", "events")
OUTPUTS = ("health", "demand", "orders", "rejected")
STOCK = "stock"  # an output too, but written on ticks, so its records differ from run to run
CHANGELOGS = {"signals": "machines-changelog", "risks": "stock-changelog"}  # by the stage's input
INTERNAL = (*CHANGELOGS, *CHANGELOGS.values())
CONFIG = "config"
DECODER = "decoder"  # what messages have said about later ones, such as Sparkplug's aliases
SHARED = ("progress", CONFIG, DECODER)  # compacted, with one partition that every worker reads
LATEST_TOPIC = "latest"  # copies that outlast retention; the one topic that all can do without
COMPACTED = (*CHANGELOGS.values(), *SHARED, LATEST_TOPIC)
WORKER_ONLY = (*INTERNAL, *SHARED)
TOPICS = (*INPUTS, *OUTPUTS, STOCK, *WORKER_ONLY, LATEST_TOPIC)


def split_address(address: str, option: str) -> tuple[str, int]:
    """The host and port of `HOST:PORT`. An empty host is loopback."""
    found = re.fullmatch(r"(?:\[([0-9A-Fa-f:]+)\]|([\w.-]*)):(\d{1,5})", address.strip())
    if not found or int(found[3]) > 65535:
        raise InputError(f"{option}: {address!r} is not HOST:PORT; write it like 127.0.0.1:9092")
    return found[1] or found[2] or "127.0.0.1", int(found[3])


@dataclass(frozen=True)
class Connection:
    """One deployment of Sparecast on one cluster. The prefix also names the consumer group."""

    broker: str = DEFAULT_BROKER  # several are separated by commas
    prefix: str = DEFAULT_PREFIX
    security: Security = field(default_factory=Security.from_environment)

    def __post_init__(self) -> None:
        self.servers()
        self.largest_request()
        if not re.fullmatch(r"[A-Za-z0-9._-]{1,200}", self.prefix):
            raise InputError(
                f"--prefix: {self.prefix!r} cannot start a topic's name; "
                "use letters, digits, '.', '_' and '-'"
            )

    def servers(self) -> list[str]:
        """The bootstrap servers."""
        pairs = [split_address(server, "--broker") for server in self.broker.split(",")]
        return [f"[{host}]:{port}" if ":" in host else f"{host}:{port}" for host, port in pairs]

    def is_event_hubs(self) -> bool:
        """Whether the broker is a namespace of Azure Event Hubs."""
        return ".servicebus.windows.net:" in self.broker.lower()

    def largest_request(self) -> int:
        """In bytes. A broker hangs up on a request above its limit, and does not say why."""
        if not (given := os.environ.get("SPARECAST_MAX_REQUEST_BYTES")):
            return LEAST_MESSAGE_LIMIT if self.is_event_hubs() else LARGEST_MESSAGE
        if not given.isdecimal() or int(given) < LEAST_MESSAGE_LIMIT:
            raise InputError(f"SPARECAST_MAX_REQUEST_BYTES must be {LEAST_MESSAGE_LIMIT} or more")
        return min(int(given), LARGEST_MESSAGE)

    def topic(self, name: str) -> str:
        """The full name of one of Sparecast's topics. Any other name stays as it is."""
        return f"{self.prefix}.{name}" if name in TOPICS else name

    def inputs(self, plant: Plant) -> tuple[str, ...]:
        """The full names of all topics that extract reads. Those of sources may not exist."""
        return tuple(dict.fromkeys((*map(self.topic, INPUTS), *plant.source_topics)))

    def client_options(self) -> dict[str, object]:
        """The keywords that kafka-python and aiokafka have in common."""
        return {
            "bootstrap_servers": self.servers(),
            "client_id": "sparecast",
            **self.security.client_options(),
        }


@dataclass(frozen=True, kw_only=True)
class WorkerSettings:
    """The options of `sparecast worker`."""

    metrics: str | None = None
    partitions: int | None = None  # None: as the existing topics have
    metrics_parts: int = 1000  # that have series of their own
    grace_s: float = 5.0
    session_timeout_s: float = 10.0
