"""`sparecast tail`"""

import json
import os
import signal
import sys
from contextlib import suppress
from typing import Annotated

import typer

from ...streams.kafka.settings import DEFAULT_BROKER, DEFAULT_PREFIX, Connection
from ..options import Broker, Prefix


def command(
    topic: Annotated[
        str,
        typer.Argument(metavar="TOPIC", help="health, demand, orders, rejected, or a full name."),
    ],
    broker: Broker = DEFAULT_BROKER,
    prefix: Prefix = DEFAULT_PREFIX,
    follow: Annotated[
        bool, typer.Option("--follow", "-f", help="Wait for new records, until Ctrl-C.")
    ] = False,
) -> None:
    """Print a topic from its beginning to its present end, a record a line, each id once.

    Example: sparecast tail orders --broker 127.0.0.1:9092 --follow
    """
    from ...streams.kafka.reader import TopicReader

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    connection = Connection(broker, prefix)
    try:
        with suppress(KeyboardInterrupt), TopicReader(connection, topic, follow=follow) as reader:
            for batch in reader.batches():
                sys.stdout.buffer.writelines(map(_line, batch))
                sys.stdout.buffer.flush()
    except BrokenPipeError:  # as in `| head`; Python would complain again when it flushes at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _line(message: bytes) -> bytes:
    """One line that cannot steer a terminal. JSON's own escapes keep a record's meaning."""
    text = message.decode(errors="backslashreplace")
    if not text.isprintable():
        text = "".join(
            c if c.isprintable() else " " if c in "\t\r\n" else json.dumps(c)[1:-1] for c in text
        )
    return text.encode() + b"\n"
