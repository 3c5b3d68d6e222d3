"""The folder of `sparecast up`: what stays the same from run to run."""

import secrets
import shlex
import socket
from pathlib import Path

from ...streams.kafka.settings import Connection
from .child import free_port

KAFKA_SETTINGS = {
    "log.flush.interval.messages": "1",  # no replica has what a power cut takes from the cache
    "log.retention.hours": str(90 * 24),  # a small plant's computer may be off for weeks
}


def kept_token(path: Path) -> str:
    """The console's token, made at the first start. Only this user may read it."""
    path.touch(0o600)
    if not (token := path.read_text().strip()):
        path.write_text(f"{(token := secrets.token_hex(16))}\n")
    return token


def port_or_other(usual: int) -> int:
    """This loopback port if it is free, and else any."""
    try:
        socket.create_server(("127.0.0.1", usual)).close()
    except OSError:
        return free_port()
    return usual


def write_environment(path: Path, connection: Connection, plant: Path) -> None:
    """A file for a shell to source, after which other commands need no options."""
    variables = {"BROKER": connection.broker, "PREFIX": connection.prefix, "PLANT": plant.resolve()}
    lines = (f"export SPARECAST_{k}={shlex.quote(str(v))}\n" for k, v in variables.items())
    path.with_suffix(".draft").write_text("".join(lines))
    path.with_suffix(".draft").replace(path)
