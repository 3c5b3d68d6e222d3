"""What `Sender` leaves on the topic."""

from sparecast.schemas.codecs import arrow
from sparecast.schemas.records.inputs import MachineEvent, StockEvent
from sparecast.streams.kafka.sender import Sender
from sparecast.tools.files.history.events import event_rows
from support.cluster import all_messages

NOON = 1_772_366_400 * 10**6


def test_a_reversal_stays_behind_its_event_in_arrow(connection):
    events = [
        MachineEvent("pump-1", NOON, "serviced", id="a"),
        StockEvent("bearing", NOON, "counted", quantity=1, id="b"),
        MachineEvent("pump-1", NOON + 1, "reversed", id="c", reverses="a"),
        StockEvent("bearing", NOON + 1, "reversed", id="d", reverses="b"),
    ]
    with Sender(connection, arrow_rows=7) as sender:
        sender.send(*event_rows(events).to_batches())
    messages = all_messages(connection, "readings")
    ids = [name for message in messages for name in arrow.from_ipc(message)["id"].to_pylist()]
    assert [name for name in ids if name in "ac"] == ["a", "c"]
    assert [name for name in ids if name in "bd"] == ["b", "d"]
