"""The benchmark's plant, its messages, and the job that the peers are given."""

from collections import Counter

import numpy as np
import pytest

from sparecast.schemas.codecs.arrow import from_ipc, instants
from sparecast.schemas.codecs.messages import decode
from sparecast.tools.bench.harness.setting import Figure
from sparecast.tools.bench.harness.traffic import many_a_message, one_a_message
from sparecast.tools.bench.harness.workload import Workload
from sparecast.tools.bench.peers import peer
from sparecast.tools.bench.peers.contestants import filtered
from sparecast.tools.virtual_plant.batches import is_events


def steps_of(workload):
    return [table for table in workload.tables()[1] if not is_events(table)]


def values(bursts):
    return [value for burst in bursts for partition in burst for _, value in partition]


def test_both_kinds_of_message_hold_the_same_readings_each_at_its_own_instant():
    steps = steps_of(Workload(2000, 6))
    singles = [record for value in values(one_a_message(steps)) for record in decode(value)]
    assert len({record.time for record in singles}) == 12_000
    tables = list(map(from_ipc, values(many_a_message(steps))))
    assert set(map(len, tables)) == {1000}
    rows = {
        row
        for t in tables
        for row in zip(
            t["machine"].to_pylist(), instants(t["time"]), t["rms"].to_pylist(), strict=True
        )
    }
    assert rows == {(record.machine, record.time, record.features["rms"]) for record in singles}


def test_spread_clocks_bring_the_steady_share_of_health_at_every_step():
    periods = [instants(step["time"]) // 600_000_000 for step in steps_of(Workload(600, 5, True))]
    assert Counter(np.diff(periods, axis=0).sum(axis=1).tolist()) == {10: 4}


def test_the_peers_filter_is_the_textbook_one():
    steps, states = steps_of(Workload(20, 30)), {}
    for reading in map(peer.decode, values(one_a_message(steps))):
        states[reading.machine] = peer.updated(states.get(reading.machine), reading)
    theirs = [states[machine][1:3] for machine in sorted(states)]
    np.testing.assert_allclose(theirs, filtered(steps), rtol=1e-6)


@pytest.mark.parametrize(
    ("figure", "met"),
    [
        (Figure("", "", 2.9, at_least=3), False),
        (Figure("", "", 3, at_least=3), True),
        (Figure("", "", 1.2, at_most=1), False),
        (Figure("", "", None, at_least=3), None),
        (Figure("", "", [1, 2]), None),
    ],
)
def test_a_target_is_met_only_by_a_measurement(figure, met):
    assert figure.met() is met
