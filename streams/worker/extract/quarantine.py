"""A last defence against a message that makes the extract stage fail.

Such a message would stop the worker at every start, and with it the whole plant's forecasts.
Extract learns the same from a message each time, so it is safe to try again in halves.
"""

import logging
from collections.abc import Sequence

from ....schemas.errors import Refusal
from ....schemas.limits import MAX_RECORDS
from ...pipeline.extract.stage import Extract, Message
from ...pipeline.messages import Origin
from ...pipeline.outputs import Outputs, rejected

log = logging.getLogger(__name__)


def extract_safely(stage: Extract, messages: Sequence[Message]) -> Outputs:
    """As `stage.process`, but a message that it fails on is rejected as `internal_error`."""
    try:
        return stage.process(messages)
    except (MemoryError, OSError):  # the machine's fault, not the message's
        raise
    except Exception as error:
        if len(messages) <= 1:
            return _reject(messages[0], error)
    messages, half = list(messages), len(messages) // 2
    outputs = extract_safely(stage, messages[:half])
    outputs.absorb(extract_safely(stage, messages[half:]))
    return outputs


def _reject(message: Message, error: Exception) -> Outputs:
    log.exception("Rejecting %s/%d at %d", message.topic, message.partition, message.offset)
    refusal = Refusal(
        "internal_error", f"{type(error).__name__} in Sparecast; see the worker's log"
    )
    position = message.offset * MAX_RECORDS
    origin = Origin(message.topic, message.partition, position, message.value or b"")
    return Outputs(rejected=[rejected(refusal, origin, max(message.timestamp or 0, 0) * 1000)])
