import numpy as np

from sparecast.schemas.times import EARLIEST, LATEST, NEVER, SECOND, format_time
from sparecast.streams.pipeline.update.emit import _texts


def test_a_column_of_times_is_written_as_each_would_be():
    instants = [EARLIEST, 0, 1, 1000, 1_767_225_600 * SECOND, 1_767_225_600_500_000, LATEST - 1]
    assert _texts(np.array([*instants, NEVER])) == [*map(format_time, instants), None]
    assert _texts(np.array([NEVER])) == [None]
