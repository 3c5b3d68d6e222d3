import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from sparecast.streams.pipeline.machine_index import MachineIndex


@given(st.lists(st.lists(st.text("abé\0", max_size=4), max_size=80), max_size=6))
def test_slots_are_those_that_a_dict_hands_out(batches):
    index, expected = MachineIndex(), {}
    for names in batches:
        column = pa.array(["skipped", *names])[1:]
        assert index.slots(column).tolist() == [
            expected.setdefault(n, len(expected)) for n in names
        ]
    assert index.names.to_pylist() == list(expected)
