"""One assignment's extract stage, and its part in a change of version (see `configuration`)."""

import asyncio
import logging
import time
from collections.abc import Sequence
from itertools import chain

from msgspec.structs import replace

from ..kafka.config_log import Version
from ..kafka.errors import Unreachable
from ..pipeline.extract.stage import Extract
from ..pipeline.messages import Switch, encode
from ..pipeline.outputs import Outputs
from .context import Context
from .faust_driver import Records
from .lag import GroupLag
from .quarantine import extract_safely
from .warm_up import warm_up

_POLL_S, _PATIENCE_S = 0.1, 30.0

log = logging.getLogger(__name__)


class Extraction:
    """`version` is what this worker's commits are marked with; input is taken once `ready`."""

    def __init__(self, context: Context, partitions: int, topics: Sequence[str]) -> None:
        self._context, self._partitions, self._topics = context, partitions, topics
        self.version = 0
        self._tag = ""
        self._joining: asyncio.Task[None] | None = None

    def ready(self) -> bool:
        """Whether to take input. Call it between rounds: it takes up any new version."""
        latest = self._context.configuration.latest
        if latest.tag != self._tag:
            self.close()
            self.version, self._tag = latest.number, latest.tag
            self._joining = asyncio.create_task(self._join(latest))
        if self._joining and self._joining.done():
            self._joining.result()
            self._joining = None
        return self._joining is None

    def close(self) -> None:
        """Stop waiting for the other workers."""
        if self._joining:
            self._joining.cancel()

    async def process(self, records: Records) -> Outputs:
        """Run the stage on a fetch."""
        messages = [*chain(*records.values())]
        outputs = await self._context.thread.run(extract_safely, self._stage, messages)
        if self.version > 1:  # a replay under another version may reject for another reason
            outputs.rejected = [replace(r, id=f"{r.id}@{self.version}") for r in outputs.rejected]
        return outputs

    async def _join(self, version: Version) -> None:
        context = self._context
        changed = context.metrics.version != version.number
        if changed and version.plant != context.configuration.file:
            await context.thread.run(warm_up, version.plant)
        self._stage = await context.thread.run(
            Extract, version.plant, self._partitions, version.tag
        )
        lag = GroupLag(context.connection)
        try:
            await self._await_others(lag)
        finally:
            lag.close()
        if changed:
            frames = [(number, encode(Switch(version.tag))) for number in range(self._partitions)]
            await context.producer.deliver(Outputs(signals=frames, risks=frames))
            context.metrics.configured(version.number, version.plant)
            log.info("Running version %d of the configuration", version.number)

    async def _await_others(self, lag: GroupLag) -> None:
        since = time.monotonic()
        while True:
            try:
                versions = await lag.versions(self._topics)
                if versions == {self.version}:
                    return await lag.catch_up("signals")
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
