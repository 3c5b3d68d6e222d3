from types import SimpleNamespace

from sparecast.streams.pipeline.extract.stage import LocalMessage
from sparecast.streams.pipeline.outputs import Outputs
from sparecast.streams.worker.extract.quarantine import extract_safely


def test_only_the_messages_that_break_the_stage_are_rejected():
    def process(messages):
        return Outputs(signals=[(0, b"%d" % (60 // int(m.value))) for m in messages])

    values = [b"1", b"2", b"0", b"3", b"4", b"5", b"0"]
    messages = [LocalMessage("readings", 0, n, 0, value) for n, value in enumerate(values)]
    outputs = extract_safely(SimpleNamespace(process=process), messages)
    assert [frame for _, frame in outputs.signals] == [b"60", b"30", b"20", b"15", b"12"]
    assert [(r.reason, r.offset, r.original) for r in outputs.rejected] == [
        ("internal_error", 2, b"0"),
        ("internal_error", 6, b"0"),
    ]
