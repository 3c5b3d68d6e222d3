"""Scores each demand record of a closed loop against the needs that followed it."""

from collections.abc import Sequence

import numpy as np

from ...models import economics
from ...models.arrays import Floats, Ints
from ...models.inventory.demand.scorecard import CHECKED_LEVEL
from ...schemas.config.component import Component
from ...schemas.times import NEVER, SECOND, parse_time
from ...streams.pipeline.outputs import Outputs
from ..virtual_plant.closed_loop import FollowPipeline
from ..virtual_plant.lives import Step
from ..virtual_plant.plant_state import PlantState, Work

# The columns of `ServiceLog.outcomes`.
MEAN, NEEDED, COVERED, SERVED, ASKED = range(5)


class ServiceLog:
    """The forecasts of one run, and the needs as the simulated plant had them."""

    def __init__(self) -> None:
        self.forecasts: list[tuple[int, int, float, int, int, float]] = []
        self.fitted: list[tuple[int, int]] = []  # when, and how many spares
        self.waiting: list[tuple[int, int]] = []  # after each step

    def outcomes(self) -> Floats:
        """A row for each forecast whose horizon has passed."""
        until = self.waiting[-1][0] if self.waiting else NEVER
        kept = [row for row in self.forecasts if row[1] <= until]
        if not kept:
            return np.zeros((0, 5))
        time, ends, mean, level, base_stock, asked = map(np.array, zip(*kept, strict=True))
        times, counts = _columns(self.fitted)
        before, by_end = (counts.cumsum()[np.searchsorted(times, at) - 1] for at in (time, ends))
        times, counts = _columns(self.waiting)
        needed = by_end - before + counts[np.searchsorted(times, ends) - 1]
        return np.column_stack((mean, needed, needed <= level, needed <= base_stock, asked))


class LoggedPipeline(FollowPipeline):
    """Follows the pipeline, and keeps a `ServiceLog`."""

    def __init__(
        self,
        state: PlantState,
        *components: Component,
        log: ServiceLog,
        unserved: Sequence[Component] = (),
    ) -> None:
        super().__init__(state, *components, unserved=unserved, listener=self._on_outputs)
        self._log, self._service = log, economics.service_level(components[0].part)
        self._read: Ints = np.zeros(0, np.int64)

    def on_readings(self, step: Step) -> None:
        """Report the readings."""
        self._read = step.slots
        super().on_readings(step)

    def on_work(self, work: Work) -> None:
        """Report the events, and note the spares that were fitted or are waited for."""
        super().on_work(work)
        state, log, slots = self._state, self._log, work.refitted
        log.waiting.append((state.time, state.owed))
        if len(slots):
            # A review sees a machine up to its reading, so it sees the refit of one that has none.
            seen = ~np.isin(slots, self._read)
            log.fitted += zip(state.time - seen, state.quantity[slots], strict=True)

    def _on_outputs(self, outputs: Outputs) -> None:
        for record in (r for r in outputs.demand if r.part == self._state.part):
            time = parse_time(record.time)
            level = int(np.searchsorted(np.cumsum(record.pmf), CHECKED_LEVEL))
            numbers = (record.mean, level, record.base_stock, self._service)
            self._log.forecasts.append((time, time + round(record.horizon_s * SECOND), *numbers))


def _columns(log: Sequence[tuple[int, int]]) -> Ints:
    return np.array([(NEVER, 0), *sorted(log)], np.int64).T
