"""Kafka clients, with failures put as messages that say what to do."""

import asyncio
import logging
import queue
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any, TypeVar

from aiokafka.abc import AbstractTokenProvider as AsyncTokenProvider
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors
from kafka.net import KafkaNetClient
from kafka.net.sasl.oauth import AbstractTokenProvider

from ...schemas.errors import InputError
from .errors import Unreachable
from .login.tokens import Tokens
from .settings import Connection

T = TypeVar("T")

CONNECT_S = 10.0
_NEXT_SERVER_S = 0.3  # a bootstrap server's head start on the next
# A frozen broker stays in the cluster's metadata, and so gets requests, until it is fenced.
_FAILOVER_S = 45.0
_LOGIN_ERRORS = (errors.SaslAuthenticationFailedError, errors.UnsupportedSaslMechanismError)
# OpenSSL's words for what only its strict checks refuse. The authority is the right one.
_STRICT_FAULTS = ("key usage extension", "Key Identifier", "not marked critical")
_QUICK_RETRY = {"reconnect_backoff_max_ms": 1000}


class _TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens

    def token(self) -> str:
        try:
            return self._tokens.token()
        except InputError as error:
            raise errors.KafkaConnectionError(str(error)) from None

    def extensions(self) -> dict[str, str]:
        return self._tokens.extensions


class _AsyncTokenProvider(AsyncTokenProvider):  # type: ignore[misc]
    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens

    async def token(self) -> str:
        try:
            return await asyncio.to_thread(self._tokens.token)
        except InputError as error:  # any other error would end aiokafka's background tasks
            raise ConnectionError(str(error)) from None

    def extensions(self) -> dict[str, str]:
        return self._tokens.extensions


class _BootstrapErrors(logging.Handler):
    """kafka-python raises a bare timeout when it cannot connect, and only logs the cause."""

    cause: Exception | None = None

    def emit(self, record: logging.LogRecord) -> None:
        if str(record.msg).startswith("Bootstrap connection"):
            for argument in record.args or ():
                # The last attempt is often merely cut short by the deadline.
                if isinstance(argument, Exception) and (
                    self.cause is None or not _timed_out(argument)
                ):
                    self.cause = argument

    def is_about_login(self) -> bool:
        return isinstance(self.cause, _LOGIN_ERRORS)


def _timed_out(error: Exception) -> bool:
    return any(words in str(error).lower() for words in ("timeout", "timed out", "timedout"))


_bootstrap_errors = _BootstrapErrors()
logging.getLogger("kafka").addHandler(_bootstrap_errors)


def admin(connection: Connection, patience_s: float = CONNECT_S) -> Any:
    """A connected admin client."""
    return _connect(KafkaAdminClient, connection, {"request_timeout_ms": 15_000}, patience_s)


def ask(connection: Connection, question: Callable[[Any], T], patience_s: float = CONNECT_S) -> T:
    """`question(admin client)`, asked again while the cluster answers but is failing over."""
    deadline = None
    while True:
        with admin(connection, patience_s) as client:
            deadline = deadline or time.monotonic() + _FAILOVER_S
            try:
                with explained(connection):
                    return question(client)
            except Unreachable:
                if time.monotonic() > deadline:
                    raise
        time.sleep(0.3)


@contextmanager
def network(connection: Connection) -> Iterator[Any]:
    """A connected client for requests that the admin client lacks."""
    options = _options(connection, _first_to_answer(connection, CONNECT_S))
    with closing(KafkaNetClient(**options)) as client, explained(connection):
        client.check_version(timeout_ms=CONNECT_S * 1000)
        yield client


def aiokafka_options(connection: Connection) -> dict[str, object]:
    """The keywords for a client of aiokafka's. It waits for a bootstrap server that answers."""
    options = connection.client_options()
    if len(connection.servers()) > 1:
        with suppress(InputError):  # aiokafka then tries them all in its own time
            options["bootstrap_servers"] = [_first_to_answer(connection, CONNECT_S)]
    if tokens := connection.security.tokens:
        options["sasl_oauth_token_provider"] = _AsyncTokenProvider(tokens)
    return options


def producer(connection: Connection, **options: Any) -> Any:
    """A connected producer that neither reorders nor repeats messages when it retries."""
    usual = {
        "enable_idempotence": True,
        "max_request_size": connection.largest_request(),
        "batch_size": 2**18,
        "linger_ms": 20,
        "metrics_enabled": False,
    }
    client = _connect(KafkaProducer, connection, usual | options)
    _create_no_topics(client._metadata)
    return client


def consumer(connection: Connection, **options: Any) -> Any:
    """A connected consumer, in no group, that reads committed messages from the beginning."""
    usual = {
        "auto_offset_reset": "earliest",
        "enable_auto_commit": False,
        "isolation_level": "read_committed",
        "fetch_max_wait_ms": 200,
        "max_poll_records": 10_000,
        "metrics_enabled": False,
    }
    client = _connect(KafkaConsumer, connection, usual | options)
    _create_no_topics(client._cluster)
    return client


def _create_no_topics(cluster: Any) -> None:
    """kafka-python takes this as a client's option, but does not pass it on to its requests."""
    cluster.config["allow_auto_create_topics"] = False


def _connect(
    kind: Any, connection: Connection, options: dict[str, Any], patience_s: float = CONNECT_S
) -> Any:
    usual = _options(connection, _first_to_answer(connection, patience_s))
    with explained(connection):
        return kind(bootstrap_timeout_ms=int(CONNECT_S * 1000), **usual | options)


def _options(connection: Connection, server: str) -> dict[str, Any]:
    options = connection.client_options() | _QUICK_RETRY | {"bootstrap_servers": [server]}
    if tokens := connection.security.tokens:
        options["sasl_oauth_token_provider"] = _TokenProvider(tokens)
    return options


_last_to_answer: dict[str, str] = {}  # by `--broker`


def _first_to_answer(connection: Connection, patience_s: float) -> str:
    """Try the servers side by side. Both libraries would spend all their time on a frozen one."""
    if tokens := connection.security.tokens:
        tokens.token()  # here, so that its failure is not taken for the broker's
    outcomes: queue.SimpleQueue[str | Exception] = queue.SimpleQueue()
    answered, deadline = threading.Event(), time.monotonic() + patience_s

    def attempt(server: str, turn: int) -> None:
        if answered.wait(turn * _NEXT_SERVER_S):
            return
        try:
            options = _options(connection, server) | {"receive_message_max_bytes": 2**27}
            with closing(KafkaNetClient(**options)) as client:
                client.check_version(timeout_ms=max(deadline - time.monotonic(), 0.1) * 1000)
            answered.set()
            outcomes.put(server)
        except Exception as error:
            outcomes.put(error)

    _bootstrap_errors.cause, last = None, _last_to_answer.get(connection.broker)
    servers = sorted(connection.servers(), key=lambda server: server != last)
    for turn, server in enumerate(servers):
        threading.Thread(target=attempt, args=(server, turn), daemon=True).start()
    with explained(connection):
        for _ in servers:
            if isinstance(outcome := outcomes.get(), str):
                _last_to_answer[connection.broker] = outcome
                return outcome
            if not isinstance(outcome, errors.KafkaTimeoutError):
                raise outcome
        if _bootstrap_errors.cause and _bootstrap_errors.is_about_login():
            raise _bootstrap_errors.cause
    cause = str(_bootstrap_errors.cause or "").rpartition("Error: ")[2]
    raise Unreachable(_unreachable(connection, cause))


def _check_login(connection: Connection) -> str:
    if connection.security.tokens:
        return "check that the broker trusts the token's issuer, audience and scope"
    return "check SPARECAST_SASL_USERNAME, SPARECAST_SASL_MECHANISM and the password"


def _unreachable(connection: Connection, cause: str) -> str:
    if any(words in cause for words in _STRICT_FAULTS):
        cure = (
            "since 3.13, Python holds certificates to RFC 5280; have the authority's made again "
            "with keyUsage=critical,keyCertSign, basicConstraints=critical,CA:true and key "
            "identifiers, or use Python 3.12"
        )
    elif "CERTIFICATE" in cause:
        cure = "set SPARECAST_TLS_CA to its issuer, and use a host name that its certificate lists"
    elif "refused" in cause.lower() or "DNS" in cause:
        cure = "check --broker, or start a local one with `sparecast kafka`"
    else:
        protocol = connection.security.protocol
        cure = f"check --broker, and that it speaks {protocol} (SPARECAST_SECURITY_PROTOCOL)"
        if "SASL" in protocol:  # over TLS, kafka-python sees the hang-up but not the refusal
            cure = f"{_check_login(connection)}; then {cure}"
    because = f" ({connection.security.redact(cause)})" if cause else ""
    return f"cannot reach Kafka at {connection.broker}{because}; {cure}"


@contextmanager
def explained(connection: Connection) -> Iterator[None]:
    """Turn kafka-python's errors into `InputError`."""
    try:
        yield
    except errors.KafkaError as error:
        if isinstance(error, errors.SaslAuthenticationFailedError):
            cure = _check_login(connection)
        elif isinstance(error, errors.UnsupportedSaslMechanismError):
            cure = "set SPARECAST_SASL_MECHANISM to one that the broker offers"
        elif isinstance(error, errors.AuthorizationError):
            cure = (
                f"this user needs access to {connection.prefix}*; `sparecast check` lists the ACLs"
            )
        elif isinstance(error, errors.MessageSizeTooLargeError):
            cure = "raise the topic's max.message.bytes, or send smaller messages"
        else:
            cure = "check the broker's health and its log"
        said = connection.security.redact(str(error))[:500]
        passing = isinstance(error, (errors.RetriableError, errors.UnknownBrokerIdError))
        kind = Unreachable if passing else InputError
        raise kind(f"Kafka at {connection.broker}: {said}; {cure}") from None
