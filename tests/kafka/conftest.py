"""One real broker for all tests. Each test keeps to its own topic prefix."""

import re
import secrets
from contextlib import closing

import pytest

from sparecast.streams.kafka.settings import Connection
from sparecast.tools.broker.local import LocalKafka, missing_tools
from support import unavailable
from support.cluster import Rig


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """The running `LocalKafka`; its `.address` is what `--broker` takes."""
    if problem := missing_tools():
        unavailable(problem)
    settings = {"log.cleaner.backoff.ms": "200"}  # so that compaction can be waited for
    with LocalKafka(None, tmp_path_factory.mktemp("kafka"), settings) as kafka:
        yield kafka


@pytest.fixture
def connection(broker, request):
    name = re.sub(r"[^a-z0-9]+", "-", request.node.name.lower())[5:45]
    return Connection(broker.address, f"{name}-{secrets.token_hex(2)}")


@pytest.fixture
def rig(connection, tmp_path):
    with closing(Rig(connection, tmp_path)) as rig:
        yield rig
