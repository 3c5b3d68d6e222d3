"""Fails when an upgrade of Faust or aiokafka moves what `faust_driver` relies on."""

import asyncio
import inspect
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from aiokafka import TopicPartition, client
from aiokafka.consumer import fetcher
from aiokafka.consumer.group_coordinator import GroupCoordinator
from aiokafka.protocol.metadata import MetadataRequest_v4
from faust.tables.manager import TableManager
from faust.transport.drivers import aiokafka as driver

from sparecast.schemas.config.plant import Plant
from sparecast.streams.kafka.settings import Connection, WorkerSettings
from sparecast.streams.pipeline.extract.stage import Extract, LocalMessage
from sparecast.streams.pipeline.outputs import Outputs
from sparecast.streams.pipeline.plan.stage import Plan
from sparecast.streams.pipeline.update.stage import Update
from sparecast.streams.worker import agents, faust_driver
from sparecast.streams.worker.faust_driver import App
from sparecast.streams.worker.fetched import Batches, PackedRecords, PackedResult
from sparecast.streams.worker.stage_thread import StageThread
from sparecast.streams.worker.state.task import Task
from support.stages import plant, reading, stock

OVERRIDDEN = {
    faust_driver._Unparsed: ["loads_key", "loads_value"],
    PackedRecords: ["_unpack_records"],
    PackedResult: ["getall"],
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


def test_aiokafka_gets_the_stand_ins_and_asks_for_no_new_topic(monkeypatch):
    replaced = [(fetcher, name) for name in ("MemoryRecords", "PartitionRecords", "FetchResult")]
    for module, name in (*replaced, (client, "MetadataRequest")):
        assert f"{name}(" in inspect.getsource(module)
        monkeypatch.setattr(module, name, getattr(module, name))  # to be put back
    faust_driver.adapt_aiokafka()
    assert [getattr(*place) for place in replaced] == [Batches, PackedRecords, PackedResult]
    assert (
        not client.MetadataRequest(["readings"]).build(MetadataRequest_v4).allow_auto_topic_creation
    )


def declared_app(context=None):
    app = App(Connection(prefix="north"), WorkerSettings(), listener=None)
    agents.declare(app, context or Mock(), app.connection.inputs(Plant.of()), lambda: None)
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
        assert table.data.recovered == {b"b": b"3"}

    asyncio.run(check())


def test_the_agents_keep_the_tables_current_and_an_error_reaches_the_sender():
    sent, settings = Outputs(), plant(on_hand=4)

    async def deliver(outputs):
        sent.absorb(outputs)

    def records(frames):
        return [
            SimpleNamespace(value=frame, offset=0, timestamp=0, headers=[]) for _, frame in frames
        ]

    context = Mock(thread=StageThread(), producer=Mock(deliver=deliver))
    context.configuration.number = 1

    async def check(app):
        machines, parts = app.tables["machines"], app.tables["stock"]
        signals, risks = TopicPartition("north.signals", 0), TopicPartition("north.risks", 0)
        machines.data.tasks[0] = Task(context, "update", Update(settings, 0, 1), signals, "")
        parts.data.tasks[0] = plan = Task(context, "plan", Plan(settings, 0), risks, "")
        await app.agents.start()
        await app.topics.on_partitions_assigned({signals, risks})
        app.flow_control.resume()
        assert "pump-1" not in machines and not list(parts)

        values = [reading(0), stock(0, "counted", quantity=7), reading(1)]
        messages = [LocalMessage("in", 0, n, 0, value) for n, value in enumerate(values)]
        extracted = Extract(settings, 1).process(messages)
        await asyncio.wait_for(app.dispatch({signals: records(extracted.signals)}), 200)
        assert list(machines) == ["pump-1"] and len(sent.health) == 1
        assert machines["pump-1"]["bearing"].age_s == 60  # later than what was published
        await asyncio.wait_for(app.dispatch({risks: records(extracted.risks + sent.risks)}), 200)
        await asyncio.wait_for(app.dispatch({risks: records([(0, plan.stage.tick())])}), 200)
        assert parts["bearing"].ledger.on_hand == parts["bearing"].latest.on_hand == 7

        with pytest.raises(ValueError, match="truncated"):
            await asyncio.wait_for(app.dispatch({signals: records([(0, b"")])}), 60)

    async def in_an_app():
        app = declared_app(context)
        try:
            await check(app)
        finally:
            await app.agents.stop()

    asyncio.run(in_an_app())
