"""kafka-python clients, with failures put as messages that say what to do."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors

from ...schemas.errors import InputError
from .settings import LARGEST_MESSAGE, Connection

CONNECT_S = 10.0
_LOGIN_ERRORS = (errors.SaslAuthenticationFailedError, errors.UnsupportedSaslMechanismError)
_CHECK_LOGIN = "check SPARECAST_SASL_USERNAME, SPARECAST_SASL_MECHANISM and the password"
_QUICK_RETRY = {"reconnect_backoff_max_ms": 1000}


class Unreachable(InputError):
    """Kafka did not answer, or not yet. Trying again later may work."""


class _LastComplaint(logging.Handler):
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


_complaint = _LastComplaint()
logging.getLogger("kafka").addHandler(_complaint)


def admin(connection: Connection, patience_s: float = CONNECT_S) -> Any:
    """A connected admin client."""
    options = {"bootstrap_timeout_ms": int(patience_s * 1000), "request_timeout_ms": 15_000}
    return _connect(KafkaAdminClient, connection, options)


def producer(connection: Connection, **options: Any) -> Any:
    """A connected producer that neither reorders nor repeats messages when it retries."""
    usual = {
        "enable_idempotence": True,
        "allow_auto_create_topics": False,
        "max_request_size": LARGEST_MESSAGE,
        "batch_size": 2**18,
        "linger_ms": 20,
        "metrics_enabled": False,
    }
    return _connect(KafkaProducer, connection, usual | options)


def consumer(connection: Connection, *topics: str, **options: Any) -> Any:
    """A connected consumer, in no group, that reads committed messages from the beginning."""
    usual = {
        "auto_offset_reset": "earliest",
        "enable_auto_commit": False,
        "allow_auto_create_topics": False,
        "isolation_level": "read_committed",
        "fetch_max_wait_ms": 200,
        "max_poll_records": 10_000,
        "metrics_enabled": False,
    }
    return _connect(KafkaConsumer, connection, usual | options, *map(connection.topic, topics))


def _connect(kind: Any, connection: Connection, options: dict[str, Any], *topics: str) -> Any:
    options = {"bootstrap_timeout_ms": int(CONNECT_S * 1000), **_QUICK_RETRY, **options}
    _complaint.cause = None
    with explained(connection):
        try:
            return kind(*topics, **connection.client_options(), **options)
        except errors.KafkaTimeoutError:
            if _complaint.cause and _complaint.is_about_login():
                raise _complaint.cause from None
            cause = str(_complaint.cause or "").rpartition("Error: ")[2]
            raise Unreachable(_unreachable(connection, cause)) from None


def _unreachable(connection: Connection, cause: str) -> str:
    if "CERTIFICATE" in cause:
        cure = "set SPARECAST_TLS_CA to its issuer, and use a host name that its certificate lists"
    elif "refused" in cause.lower() or "DNS" in cause:
        cure = "check --broker, or start a local one with `sparecast kafka`"
    else:
        protocol = connection.security.protocol
        cure = f"check --broker, and that it speaks {protocol} (SPARECAST_SECURITY_PROTOCOL)"
        if "SASL" in protocol:  # over TLS, kafka-python sees the hang-up but not the refusal
            cure = f"{_CHECK_LOGIN}; then {cure}"
    because = f" ({connection.security.redact(cause)})" if cause else ""
    return f"cannot reach Kafka at {connection.broker}{because}; {cure}"


@contextmanager
def explained(connection: Connection) -> Iterator[None]:
    """Turn kafka-python's errors into `InputError`."""
    try:
        yield
    except errors.KafkaError as error:
        if isinstance(error, errors.SaslAuthenticationFailedError):
            cure = _CHECK_LOGIN
        elif isinstance(error, errors.UnsupportedSaslMechanismError):
            cure = "set SPARECAST_SASL_MECHANISM to one that the broker offers"
        elif isinstance(error, errors.AuthorizationError):
            cure = f"this user needs access to the topics and the group {connection.prefix}*"
        elif isinstance(error, errors.MessageSizeTooLargeError):
            cure = f"raise the topic's max.message.bytes; Sparecast uses {LARGEST_MESSAGE}"
        else:
            cure = "check the broker's health and its log"
        said = connection.security.redact(str(error))[:500]
        passing = isinstance(error, (errors.RetriableError, errors.UnknownBrokerIdError))
        kind = Unreachable if passing else InputError
        raise kind(f"Kafka at {connection.broker}: {said}; {cure}") from None
