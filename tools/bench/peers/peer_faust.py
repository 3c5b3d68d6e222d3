"""An ordinary Faust agent on the peers' job: one event and one table write for each reading."""

import asyncio
import os
from typing import Any

import faust
import uvloop

from ....streams.kafka.settings import DEFAULT_PARTITIONS
from .peer import Stopwatch, decode, updated


async def main() -> None:
    watch, done = Stopwatch(), asyncio.Event()
    job = watch.job
    app = faust.App(
        job.group,
        broker=f"kafka://{job.broker}",
        loop=asyncio.get_running_loop(),
        store="memory://",
        datadir=job.folder,
        topic_partitions=DEFAULT_PARTITIONS,
        topic_disable_leader=True,
        table_standby_replicas=0,
        producer_linger=0.02,
        producer_max_batch_size=2**18,
        web_enabled=False,
    )
    table = app.Table("state")

    async def update(stream: Any) -> None:
        async for payload in stream:
            reading = decode(payload)
            table[reading.machine] = updated(table.get(reading.machine), reading)
            if watch.count():
                done.set()

    async def hold_input(*_: Any, **__: Any) -> None:
        app.consumer.stop_flow()  # or Faust may drop its first events (its issue 596)

    app.agent(app.topic(job.topic, value_serializer="raw"), name="update")(update)
    app.on_rebalance_complete.connect(hold_input)
    await app.start()
    await done.wait()
    await app.producer.flush()
    await app.producer.buffer.flush()
    await app.producer.flush()
    watch.report()
    os._exit(0)  # Faust takes seconds to stop


if __name__ == "__main__":
    uvloop.run(main())
