"""Builds health records and risk messages from updated rows."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from msgspec.structs import replace

from ....models.arrays import Flags, Floats, Ints, Rows
from ....models.condition.rows import STUCK, UNANNOUNCED
from ....models.interfaces import (
    ACTIONS,
    DEGRADING,
    FAILED,
    IDLE,
    ORDER,
    REPLACE,
    STAGES,
    Tracker,
    new_part,
)
from ....models.maintenance.need import SWAP, no_swaps
from ....models.maintenance.standing_advice import FARTHEST_ADVICE_S
from ....models.warnings import AGE_UNKNOWN, codes_of
from ....schemas.config.component import Component
from ....schemas.config.model import Model
from ....schemas.config.plant import fingerprint
from ....schemas.memo import by_identity
from ....schemas.records.outputs import Health
from ....schemas.times import LATEST, NEVER, SECOND
from ..messages import RISK_ROW, EventReport, Risks, encode
from ..state_codec import PAGE_BYTES, Layout
from .shutdown_advice import ShutdownAdvice

QUANTILES = (0.05, 0.5, 0.95)
_MOST_EVENTS = 128  # in a frame, since each may have a long note
_DATES = ("installed_at", "serviced_at", "dismissed_at", "acknowledged_at")
_CODES = ("sequence", "rewinds", "stage", "action")


def report_every(component: Component) -> int:
    """How old (µs) the estimate of a reporting machine can be when a review closes without it."""
    return round(
        min(component.publish_every_s or math.inf, component.part.review_every_s / 4) * SECOND
    )


def model_tag(component: Component, tracker: Tracker) -> str:
    """Estimates mean the same wherever this is the same."""
    return _tags_of(component.model)(tracker.estimate_dtype)


@by_identity
def _tags_of(model: Model) -> Callable[[np.dtype[Any]], str]:
    return cache(lambda dtype: fingerprint((model, Layout.of(dtype))))


@dataclass(frozen=True)
class AdvisedRows:
    """Rows to publish or report, each with its estimate and its advice."""

    machines: list[str]
    seen: Rows
    advice: Rows
    estimates: Rows
    order_at: Ints
    replace_at: Ints
    swaps: Rows  # SWAP, for rows whose dates may still move
    events: dict[int, list[EventReport]] = field(default_factory=dict)  # a row's own comes last

    @classmethod
    def of(
        cls, names: pa.Array, seen: Rows, advice: Rows, estimates: Rows, adviser: ShutdownAdvice
    ) -> "AdvisedRows":
        """Add the adviser's dates, wherever the action has not fixed them already."""
        order_at, replace_at = advice["order_at"].copy(), advice["replace_at"].copy()
        settled = advice["ended"] | advice["fixed"] | advice["dismissed"]
        open_ = np.flatnonzero((advice["action"] != REPLACE) & (settled == 0))
        swaps = no_swaps(len(seen))
        if len(open_):
            now = seen["now"][open_]
            order_in_s, replace_in_s, swaps[open_] = adviser.schedule(
                seen.take(open_), estimates.take(open_), advice["action"][open_]
            )
            ordered = advice["action"][open_] == ORDER
            order_at[open_] = np.where(ordered, order_at[open_], _after(now, order_in_s))
            replace_at[open_] = _after(now, replace_in_s)
        machines = names.take(seen["slot"]).to_pylist()
        return cls(machines, seen, advice, estimates, order_at, replace_at, swaps)

    def lives_s(self, rows: Ints, tracker: Tracker) -> Floats:
        """The quantiles of remaining life: 0 once failed, and infinite where there is none."""
        lives = np.round(tracker.life(self.estimates.take(rows)).quantiles(QUANTILES), 3)
        lives[self.advice["stage"][rows] == FAILED] = 0.0
        lives[self.advice["ended"][rows] == IDLE] = np.inf
        return lives

    def health(
        self, rows: Ints, lives_s: Floats, component: Component, tracker: Tracker
    ) -> list[Health]:
        """The health records of some rows."""
        seen, advice = self.seen.take(rows), self.advice.take(rows)
        held_s = seen["held"] * np.maximum(seen["now"] - seen["estimated"], 0) / SECOND
        age_s = np.round(self.estimates["age_s"][rows] + held_s, 3)
        dates = (advice["published"], self.order_at[rows], self.replace_at[rows])
        times = zip(*map(_texts, (*dates, *(advice[name] for name in _DATES))), strict=True)
        lives = np.where(lives_s < math.inf, lives_s, None)  # type: ignore[call-overload]
        figures = _by_row(
            seen["signal"], age_s, *lives.T, _zones(seen["signal"], component.model.zones)
        )
        codes = _by_row(rows, seen["flags"], seen["warnings"], *(advice[name] for name in _CODES))
        explanations = tracker.explain(self.estimates.take(rows))
        feature = component.reading_features[0] if isinstance(component.model.signal, str) else None
        records, names = [], component.features
        for own_times, own_figures, own_codes, why in zip(
            times, figures, codes, explanations, strict=True
        ):
            time, order_at, replace_at, installed, serviced, dismissed, acknowledged = own_times
            signal, age, low, median, high, zone = own_figures
            row, flags, warnings, sequence, rewinds, stage, action = own_codes
            # A failure may share its time with a reading, and a wrong time may come round again.
            suffix = f"#{sequence}.{rewinds}" if rewinds else f"#{sequence}" if sequence else ""
            machine = self.machines[row]
            record = Health(
                id=f"{component.label(machine)}@{time}{suffix}",
                time=time,
                machine=machine,
                part=component.part.name,
                component=component.name,
                stage=STAGES[stage],  # type: ignore[arg-type]
                signal=signal if signal == signal else None,
                threshold=component.model.threshold,
                sensor="stuck" if flags & STUCK else "ok",
                age_s=age,
                life_p05_s=low,
                life_p50_s=median,
                life_p95_s=high,
                action=ACTIONS[action],  # type: ignore[arg-type]
                order_at=order_at,
                replace_at=replace_at,
                warnings=list(codes_of(warnings)),
                zone=zone,
                feature=feature,
                unit=component.unit,
                drivers=list(map(names.get, why.drivers, why.drivers)),
                defect=why.defect,
                path_end_s=why.path_end_s,
                event=self.events[row][-1].event.id if row in self.events else None,
                installed_at=installed,
                serviced_at=serviced,
                dismissed_at=dismissed,
                acknowledged_at=acknowledged,
            )
            records.append(record)
        return records

    def frames(
        self, rows: Ints, tracker: Tracker, plant: str, component: str, signal: str, model: str
    ) -> Iterator[bytes]:
        """The reports of some rows."""
        reports = np.zeros(len(self.seen), RISK_ROW)
        for name in ("estimated", "installed", "interval_s", "kind", "flags"):
            reports[name] = self.seen[name]
        for name in ("serial", "life_number", "stage", "action"):
            reports[name] = self.advice[name]
        reports["signal"] = self.seen["running_signal"]
        reports["time"], reports["age_s"] = self.seen["now"], self.estimates["age_s"]
        reports["order_at"], reports["replace_at"] = self.order_at, self.replace_at
        reports["empty"] = self.advice["ended"] != 0
        reports["flags"][self.seen["warnings"] & AGE_UNKNOWN != 0] |= UNANNOUNCED
        told = self.estimates
        if len(overruled := np.flatnonzero(self._overruled(tracker))):
            told = told.copy()
            told[overruled] = new_part(tracker)
            reports["stage"][overruled] = told["stage"][overruled]
        size = max(1, PAGE_BYTES // (RISK_ROW.itemsize + self.estimates.itemsize + SWAP.itemsize))
        size = min(size, _MOST_EVENTS) if len(self.events) > _MOST_EVENTS else size
        for start in range(0, len(rows), size):
            chosen = rows[start : start + size]
            machines = [self.machines[row] for row in chosen.tolist()]
            rows_, estimates, swaps = (
                t.take(chosen).tobytes() for t in (reports, told, self.swaps)
            )
            events = [
                replace(report, row=place)
                for place, row in enumerate(chosen.tolist() if self.events else ())
                for report in self.events.get(row, ())
            ]
            yield encode(
                Risks(plant, component, signal, model, machines, rows_, estimates, swaps, events)
            )

    def _overruled(self, tracker: Tracker) -> Flags:
        """The parts whose wear was dismissed, though their model still sees it. Demand takes them
        as sound, or it would order the spare that advice no longer asks for.
        """
        worn = np.isin(self.advice["stage"], (DEGRADING, FAILED)) & (self.advice["ended"] == 0)
        return np.asarray(self.advice["dismissed"] & worn & tracker.learns)


def _by_row(*columns: Rows) -> Iterator[tuple[Any, ...]]:
    return zip(*(column.tolist() for column in columns), strict=True)


def _zones(signal: Floats, boundaries: tuple[float, float, float] | None) -> Rows:
    """The ISO 20816 zone of each signal, or None. A boundary belongs to the worse zone."""
    zones = np.full(len(signal), None)
    if boundaries:
        read = ~np.isnan(signal)
        zones[read] = np.array(list("ABCD"))[np.searchsorted(boundaries, signal[read], "right")]
    return zones


def _after(now: Ints, seconds: Floats) -> Ints:
    """Whole seconds later; NEVER for NaN and for dates too far off to mean anything."""
    near = seconds < FARTHEST_ADVICE_S
    instants = now + np.floor(np.where(near, np.maximum(seconds, 0), 0)).astype(np.int64) * SECOND
    return np.where(near & (instants < LATEST), instants, NEVER)


def _texts(instants: Ints) -> list[str | None]:
    """`format_time` of each, at a tenth of its cost; None for NEVER."""
    if not (known := instants != NEVER).any():
        return [None] * len(instants)
    texts = pa.array(instants, pa.timestamp("us"), mask=~known).cast(pa.string())
    texts = pc.replace_substring(pc.replace_substring(texts, " ", "T"), ".000000", "")
    return list(pc.binary_join_element_wise(texts, "Z", "").to_numpy(zero_copy_only=False))
