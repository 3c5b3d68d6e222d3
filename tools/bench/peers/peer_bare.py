"""aiokafka that only decodes each message: the ceiling for any worker built on it."""

import gc

import uvloop
from aiokafka import AIOKafkaConsumer

from .peer import Stopwatch, decode


async def main() -> None:
    watch = Stopwatch()
    job = watch.job
    options = {"bootstrap_servers": job.broker, "auto_offset_reset": "earliest"}
    gc.freeze()
    gc.set_threshold(200_000, 10, 10)  # as in the worker
    async with AIOKafkaConsumer(job.topic, group_id=job.group, **options) as consumer:
        done = False
        while not done:
            for records in (await consumer.getmany(timeout_ms=200, max_records=1000)).values():
                for record in records:
                    decode(record.value)
                done = watch.count(len(records))
        await consumer.commit()
        watch.report()


if __name__ == "__main__":
    uvloop.run(main())
