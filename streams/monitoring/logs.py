"""The worker's log, as text or JSON, on stderr."""

import json
import logging
import time
from datetime import UTC, datetime

from ..kafka.login.security import Security

_REPEAT_S = 30.0
# aiokafka reports a new cluster's first group, and every rebalance, as if they were faults.
_ROUTINE = ("GroupCoordinatorNotAvailableError", "because it is rebalancing")


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool, security: Security) -> None:
        super().__init__()
        self._as_json, self._redact = as_json, security.redact

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        entry = {
            "time": moment.replace("+00:00", "Z"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": self._redact(record.getMessage()),
        }
        if record.exc_info:
            entry["exception"] = self._redact(self.formatException(record.exc_info))
        if self._as_json:
            return json.dumps(entry)
        message = entry["message"]
        if not message.isprintable():  # a name from outside must not forge a line
            message = message.encode("unicode_escape").decode()
        line = f"{entry['time']} {entry['level']:<7} {message}"
        return f"{line}\n{entry['exception']}" if record.exc_info else line


class _RepeatFilter(logging.Filter):
    """While the broker is away the clients complain ten times a second. Once is enough."""

    def __init__(self) -> None:
        super().__init__()
        self._last: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if not record.name.startswith("aiokafka"):
            return True
        if any(words in record.getMessage() for words in _ROUTINE):
            return False
        place, now = (record.pathname, record.lineno), time.monotonic()
        if now - self._last.get(place, -_REPEAT_S) < _REPEAT_S:
            return False
        self._last[place] = now
        return True


def start_logging(as_json: bool, security: Security) -> None:
    """Libraries log only warnings: at lower levels they print their settings, secrets included."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(as_json, security))
    handler.addFilter(_RepeatFilter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("sparecast").setLevel(logging.INFO)
    # Faust's services log under the module that subclasses them.
    for name in ("faust_driver", "state.stores"):
        logging.getLogger(f"sparecast.streams.worker.{name}").setLevel(logging.WARNING)
    logging.getLogger("kafka").propagate = False  # its failures are raised, and reported then
