"""Quix Streams on the peers' job, with the quickest settings that keep its state in a changelog."""

import gc
import struct
from typing import Any

from quixstreams import Application

from .peer import Stopwatch, decode, updated

_STATE = struct.Struct("<6d")


def main() -> None:
    watch = Stopwatch()
    job = watch.job
    app = Application(
        job.broker,
        consumer_group=job.group,
        auto_offset_reset="earliest",
        state_dir=job.folder,
        loglevel="WARNING",
        commit_interval=10.0,  # as the worker's checkpoints; its default of 5 s costs more
        broker_availability_timeout=0,  # a check that it would make for each message
    )

    def update(payload: bytes, state: Any) -> None:
        # One key of packed bytes for each machine, which spares its JSON encoding of state.
        stored = state.get_bytes("s")
        now = updated(stored and _STATE.unpack(stored), decode(payload))
        state.set_bytes("s", _STATE.pack(*now))
        if watch.count():
            app.stop()

    app.dataframe(app.topic(job.topic, value_deserializer="bytes")).update(update, stateful=True)
    gc.freeze()
    gc.set_threshold(200_000, 10, 10)  # as in the worker
    app.run()  # ends with a checkpoint
    watch.report()


if __name__ == "__main__":
    main()
