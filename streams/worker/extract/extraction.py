"""One assignment's extract stage, and its part in a change of version (see `configuration`)."""

import asyncio
import logging
import time
from collections.abc import Collection, Sequence

from aiokafka import TopicPartition
from msgspec.structs import replace

from ....schemas.codecs.memory import Memory
from ...kafka.compacted.config_log import Version
from ...kafka.compacted.decoder_log import DecoderLog
from ...kafka.errors import Unreachable
from ...kafka.settings import DECODER
from ...pipeline.extract.stage import Extract, Message
from ...pipeline.messages import Switch, encode
from ...pipeline.outputs import Outputs
from ..configuration import retrying
from ..context import Context
from ..fetched import Records
from ..lag import GroupLag
from ..record_batches import PackedMessages
from ..warm_up import warm_up
from .quarantine import extract_safely
from .sources import BirthWatch, SchemaGate

_POLL_S, _PATIENCE_S = 0.1, 30.0

log = logging.getLogger(__name__)


class Extraction:
    """`version` is what this worker's commits are marked with; input is taken once `ready`."""

    def __init__(
        self, context: Context, partitions: int, owned: Collection[TopicPartition]
    ) -> None:
        self._context, self._partitions, self._owned = context, partitions, owned
        self._topics: tuple[str, ...] = ()
        self._gate: SchemaGate | None = None
        self._births: BirthWatch | None = None
        self.version = 0
        self._tag = ""
        self._joining: asyncio.Task[None] | None = None

    def ready(self) -> bool:
        """Whether to take input. Call it between rounds: it takes up any new version."""
        latest = self._context.configuration.latest
        if latest.tag != self._tag:
            self.close()
            self.version, self._tag = latest.number, latest.tag
            self._topics = self._context.connection.inputs(latest.plant)
            self._joining = asyncio.create_task(self._join(latest))
        if self._joining and self._joining.done():
            self._joining.result()
            self._joining = None
        # The topic of a source that was removed stays assigned until the next rebalance.
        return self._joining is None and all(p.topic in self._topics for p in self._owned)

    def admits(self, topic: str, messages: Sequence[Message]) -> bool:
        """Whether the schemas of these messages are at hand."""
        return self._gate is not None and self._gate.admits(topic, messages)

    def waiting_for(self) -> str | None:
        """Why a source is held up, if one is."""
        return self._gate.trouble() if self._gate else None

    def close(self) -> None:
        """Stop waiting for the other workers, and for schemas."""
        if self._joining:
            self._joining.cancel()
        if self._gate:
            self._gate.close()
        if self._births:
            asyncio.get_running_loop().run_in_executor(None, self._births.close)

    async def process(self, records: Records) -> Outputs:
        """Run the stage on a fetch, and store what the decoder has learnt from it."""
        context, decoder, births = self._context, self._stage.decoder, self._births
        messages = PackedMessages.joined(list(records.values()))
        if births and births.concerns([partition.topic for partition in records]):
            until = messages.latest_timestamp()
            found = await retrying(lambda: births.births_until(until))
            await context.thread.run(decoder.learn, found, store=False)
        overruled = True
        while overruled:
            outputs = await context.thread.run(extract_safely, self._stage, messages)
            overruled = await self._store(decoder.memory)
        if self.version > 1:  # a replay under another version may reject for another reason
            outputs.rejected = [replace(r, id=f"{r.id}@{self.version}") for r in outputs.rejected]
        return outputs

    async def _store(self, memory: Memory) -> bool:
        """Store what was learnt. True if another worker gave a name to another device first.

        Each writes its claims before it reads, so of two workers the later sees the earlier.
        """
        claims, topic = memory.new_claims(), self._context.connection.topic(DECODER)
        entries = [(key.encode(), entry) for key, entry in (memory.changes() | claims).items()]
        await self._context.producer.send(topic, 0, entries)
        return bool(claims) and memory.adopt(await retrying(self._log.read), claims)

    async def _join(self, version: Version) -> None:
        context = self._context
        changed = context.metrics.version != version.number
        if changed and version.plant != context.configuration.file:
            await context.thread.run(warm_up, version.plant)
        lag = GroupLag(context.connection)
        try:
            await self._await_others(lag, changed)
        finally:
            lag.close()
        await self._open_stage(version)
        if changed:
            frames = [(number, encode(Switch(version.tag))) for number in range(self._partitions)]
            await context.producer.deliver(Outputs(signals=frames, risks=frames))
            context.metrics.configured(version.number, version.plant)
            log.info("Running version %d of the configuration", version.number)

    async def _open_stage(self, version: Version) -> None:
        connection, plant = self._context.connection, version.plant
        sparkplug = {t for s in plant.sources.values() if s.format == "sparkplug" for t in s.topics}
        self._births = await retrying(lambda: BirthWatch(connection, sparkplug, self._owned))
        self._log = DecoderLog(connection)
        memory = Memory(await retrying(self._log.read))
        arguments = (plant, self._partitions, version.tag, memory)
        self._stage = await self._context.thread.run(Extract, *arguments)
        self._gate = SchemaGate(self._stage.decoder)

    async def _await_others(self, lag: GroupLag, changed: bool) -> None:
        since = time.monotonic()
        while True:
            try:
                versions = await lag.versions(self._topics)
                if versions == {self.version}:
                    if changed:  # else earlier frames were worked off before this rebalance
                        await lag.catch_up("signals")
                    return
            except Unreachable as error:
                log.warning("%s", error)
                await asyncio.sleep(1)
                continue
            if (highest := max(versions, default=0)) > self.version:
                await self._context.configuration.refresh(highest)
            if time.monotonic() - since > _PATIENCE_S:
                since = time.monotonic()
                log.warning(
                    "No input is taken until every worker runs version %d. Stop any worker of a "
                    "release without `sparecast apply`",
                    self.version,
                )
            await asyncio.sleep(_POLL_S)
