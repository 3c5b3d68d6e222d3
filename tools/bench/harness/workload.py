"""The plant that every contestant reads: machines in every stage of life, a reading each 10 s.

About a fifth are degrading, and a few have failed. The models are fitted to other simulated lives.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....models.arrays import Ints
from ....models.condition.fault_codes import is_fault_code
from ....models.economics import DAY_S
from ....models.fitting.fit import fit
from ....schemas.codecs.arrow import TIME, instants
from ....schemas.config.model import Model
from ....schemas.config.plant import Plant
from ....schemas.times import SECOND, parse_time
from ...simulation.plant.example import example_plant, open_loop
from ...simulation.plant.lives import SimulatedLives, training_units
from ...simulation.plant.wear import Wear
from ...virtual_plant.batches import is_events

STEP_S = 10
PUBLISH_STEPS = 60
OPENING_STEPS = 3
# Ten times as fast as the example's bearing, so that whole lives at this interval are quick to
# simulate. It only adds work: more machines change stage, or are near a decision.
WEAR = Wear(onset_days=10, drift=0.6, drift_sd=0.15, diffusion=0.012)
_PREFIX = "pump-"
_TRAINING_LIVES = 12
_FAILED_SHARE = 0.005
# Five minutes before a daily review, so that even the shortest run pays for one.
_START = parse_time("2026-01-01T23:55:00Z")
_NOON = parse_time("2026-01-01T12:00:00Z")


def fitted_model(name: str) -> Model:
    """A model of `fit`, from other lives that were read at the same interval."""
    return fit(training_units(WEAR, STEP_S, _TRAINING_LIVES), model=name, signal=WEAR.signal)


def numbers_of(table: pa.RecordBatch) -> Ints:
    """Each row's machine, counted from 0."""
    digits = pc.utf8_slice_codeunits(table["machine"], len(_PREFIX))
    return np.asarray(digits.cast(pa.int64()).fill_null(1).to_numpy() - 1)


def count_readings(tables: list[pa.RecordBatch]) -> int:
    """The rows that are not events."""
    return sum(len(table) for table in tables if not is_events(table))


@dataclass(frozen=True)
class Workload:
    """No two machines are read at the same instant, so no parser can reuse a time.

    With `spread`, their clocks differ by up to ten minutes. Then every step brings the steady
    share of health records, and a large plant can be measured in a few steps.
    """

    machines: int
    steps: int
    spread: bool = False

    def plant(self, model: Model) -> Plant:
        """The example's costs, with health every ten minutes and a review every day."""
        periods = {"publish_every_s": float(PUBLISH_STEPS * STEP_S), "notice_s": 4 * 3600.0}
        return example_plant(self.machines, model=model, lead_time_s=DAY_S, **periods)

    def tables(self) -> tuple[list[pa.RecordBatch], Iterator[pa.RecordBatch]]:
        """The opening, which tells each part's age and level and is not timed, and the rest."""
        opening_steps = 1 if self.spread else OPENING_STEPS
        start = (_NOON if self.spread else _START) - (opening_steps + 1) * STEP_S * SECOND
        steps = opening_steps + self.steps
        simulated = open_loop(
            self.machines, steps, aged=True, step_s=STEP_S, start=start, wear=WEAR
        )
        tables = map(self._staggered, map(_without_fault_codes, simulated))
        opening: list[pa.RecordBatch] = []
        while count_readings(opening) < opening_steps * self.machines:
            opening.append(next(tables))
        last = opening[-1]
        age_s = SimulatedLives(WEAR, self.machines, STEP_S, 0, aged=True).age_s()
        installed = _events(last["machine"], start - (age_s * SECOND).astype(np.int64), "installed")
        worst = np.argsort(-last[WEAR.signal].to_numpy())[: int(_FAILED_SHARE * self.machines)]
        failed = _events(last["machine"].take(worst), instants(last["time"])[worst], "failed")
        return [installed.filter(age_s > 0).sort_by("time"), *opening, failed], tables

    def _staggered(self, table: pa.RecordBatch) -> pa.RecordBatch:
        numbers = numbers_of(table)
        late = numbers * (STEP_S * SECOND) // self.machines
        if self.spread:
            late += numbers % PUBLISH_STEPS * STEP_S * SECOND
        times = pa.array(instants(table["time"]) + late, TIME)
        return table.set_column(table.schema.get_field_index("time"), "time", times)


def _without_fault_codes(table: pa.RecordBatch) -> pa.RecordBatch:
    """Among millions of readings one is 3.2767 by chance, and the workload must have no bad one."""
    if is_events(table):
        return table
    values = table[WEAR.signal].to_numpy().copy()
    for row in np.flatnonzero(values > 1).tolist():
        if is_fault_code(values[row], np.nan):
            values[row] = round(values[row], 2)
    return table.set_column(
        table.schema.get_field_index(WEAR.signal), WEAR.signal, pa.array(values)
    )


def _events(machines: pa.StringArray, times: Ints, event: str) -> pa.RecordBatch:
    events = pa.repeat(event, len(times))
    return pa.record_batch({"machine": machines, "time": pa.array(times, TIME), "event": events})
