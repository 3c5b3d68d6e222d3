"""Fails when an upgrade of Faust or aiokafka moves what streams/faust_driver.py relies on."""

import asyncio
import inspect
from types import SimpleNamespace

import pytest
from aiokafka import TopicPartition
from aiokafka.consumer.group_coordinator import GroupCoordinator
from faust.tables.manager import TableManager
from faust.transport.drivers import aiokafka as driver

from sparecast.streams.kafka.settings import Connection, WorkerSettings
from sparecast.streams.worker import agents, faust_driver
from sparecast.streams.worker.faust_driver import App, take_entries

OVERRIDDEN = {
    faust_driver._Unparsed: ["loads_key", "loads_value"],
    faust_driver._LightRecords: ["_consumer_record"],
    faust_driver._Thread: ["_create_worker_consumer"],
    faust_driver._Consumer: [
        "_new_consumer_thread",
        "on_partitions_assigned",
        "on_partitions_revoked",
        "verify_all_partitions_active",
    ],
    faust_driver._Transport: ["Consumer"],
    faust_driver._Tables: ["on_start", "on_rebalance"],
    faust_driver._Boot: ["enable_kafka_producer", "enable_web"],
    App: ["_new_transport", "_create_directories", "BootStrategy"],
}


@pytest.mark.parametrize("ours", OVERRIDDEN)
def test_each_override_still_overrides(ours):
    for name in OVERRIDDEN[ours]:
        assert name in vars(ours) and hasattr(ours.__base__, name)


def test_what_is_called_is_still_there():
    assert callable(GroupCoordinator.check_errors) and callable(TableManager._update_channels)
    assert "_create_worker_consumer" in inspect.getsource(
        driver.AIOKafkaConsumerThread._create_consumer
    )
    assert "_ensure_consumer" in vars(driver.AIOKafkaConsumerThread)


def declared_app(assignment=None):
    app = App(Connection(prefix="north"), WorkerSettings(), listener=None)
    agents.declare(app, lambda: assignment)
    return app


def test_faust_starts_neither_a_web_server_nor_its_own_fetching():
    async def check():
        app = declared_app()
        started = {type(service).__name__ for service in app.on_init_dependencies()}
        assert {"_Consumer", "AgentManager", "Conductor", "_Tables"} <= started
        assert not started & {"Web", "Fetcher", "Producer"}
        assert list(app.agents) == ["extract", "update", "plan"]
        assert app.tables.changelog_topics == {"north.machines-changelog", "north.stock-changelog"}

    asyncio.run(check())


def test_a_changelog_fills_its_table_and_tombstones_delete():
    async def check():
        app = declared_app()
        log = [(b"a", b"1"), (b"b", b"2"), (b"a", None), (b"b", None), (b"b", b"3"), (b"c", None)]
        records = [SimpleNamespace(key=key, value=value) for key, value in log]
        table = app.tables["machines"]
        app.apply_changelog(table, TopicPartition("north.machines-changelog", 0), records)
        assert take_entries(table, table.data) == {b"b": b"3"}
        assert not table.data

    asyncio.run(check())


def test_a_fetch_is_one_event_and_an_agents_error_reaches_the_sender():
    seen = []

    async def update(records):
        seen.append(records)
        if len(seen) == 2:
            raise ZeroDivisionError

    async def check():
        app = declared_app(SimpleNamespace(update=update))
        source = TopicPartition("north.signals", 1)
        await app.agents.start()
        await app.topics.on_partitions_assigned({source})
        app.flow_control.resume()
        await asyncio.wait_for(app.dispatch({source: [1, 2, 3]}), 60)
        with pytest.raises(ZeroDivisionError):
            await asyncio.wait_for(app.dispatch({source: [4]}), 60)
        await app.agents.stop()
        assert seen == [{source: [1, 2, 3]}, {source: [4]}]

    asyncio.run(check())
