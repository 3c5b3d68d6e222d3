"""Filling the Faust tables from their changelogs."""

from typing import Any

from aiokafka import TopicPartition

from ..consumer import Consumer
from ..faust_driver import App


async def read_changelog(
    app: App, consumer: Consumer, table: Any, changelog: TopicPartition
) -> dict[bytes, bytes]:
    """The entries of one partition of a table's changelog."""
    entries: dict[bytes, bytes] = {}
    table.data.recovered = entries
    position = (await consumer.beginnings([changelog]))[changelog]
    # The end is asked for again, since an owner that has yet to notice its dismissal may still
    # write, and compaction may then remove what we have not read in favour of what it wrote.
    while position < (end := (await consumer.ends([changelog]))[changelog]):
        await consumer.read_from({changelog: position})
        while position < end:
            fetched = await consumer.fetch({changelog: 10_000})
            app.apply_changelog(table, changelog, fetched.records.get(changelog, ()))
            position = fetched.positions[changelog]
        await consumer.read_from({})  # or every further question would queue behind an idle fetch
    return entries
