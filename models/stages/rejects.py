"""Records for the `rejected` topic."""

from ...schemas.errors import Refusal
from ...schemas.limits import MAX_MESSAGE_BYTES, MAX_RECORDS
from ...schemas.records import Rejected
from ...schemas.times import EARLIEST, LATEST, format_time
from .frames import Origin


def rejected(refusal: Refusal, origin: Origin, time: int) -> Rejected:
    """`time` is the record's own where it has one, and else its message's."""
    offset, index = divmod(origin.position, MAX_RECORDS)
    return Rejected(
        id=f"{origin.topic}/{origin.partition}/{offset}/{index}",
        time=format_time(min(max(time, EARLIEST), LATEST)),
        reason=refusal.reason,
        detail=refusal.detail,
        topic=origin.topic,
        partition=origin.partition,
        offset=offset,
        index=index,
        original=origin.original[:MAX_MESSAGE_BYTES],
    )
