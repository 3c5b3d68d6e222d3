"""Real monthly demand, sent to the pipeline as `issued` events, beside the usual distributions."""

import csv
from collections.abc import Iterator
from pathlib import Path

import msgspec
import numpy as np
from scipy import stats

from ....models.arrays import Floats, Ints
from ....schemas.config.part import Part
from ....schemas.config.plant import Plant
from ....schemas.times import SECOND, format_time, parse_time
from ....streams.pipeline.in_memory import Pipeline
from ...offline import outputs_of

HEADINGS = ("95 % level from", "Covered", "Pinball loss", "The same, each part alike", "Mean level")
SERVICE = 0.95
MONTH_S = 30 * 86400
_AMPLE = 10**6  # on the shelf, so that no time goes on orders
FIRST_JUDGED = 24  # months of history


def read_demand(path: Path) -> tuple[Ints, Ints]:
    """Lead times in months, and demand by month, for every other part: those not tuned on."""
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))[2::2]
    return np.array([row[2] for row in rows], int), np.array([row[4:] for row in rows], int)


def pipeline_levels(leads: Ints, demand: Ints) -> Floats:
    """`base_stock` at the end of each month."""
    parts = {
        str(row): Part(
            name=str(row), lead_time_s=lead * MONTH_S, review_every_s=MONTH_S, approval=True
        )
        for row, lead in enumerate(leads.tolist())
    }
    events = [
        {"part": name, "time": format_time(0), "event": "counted", "quantity": _AMPLE}
        for name in parts
    ]
    for month, row in np.argwhere(demand.T).tolist():
        time, quantity = (month * MONTH_S + MONTH_S // 2) * SECOND, int(demand[row, month])
        issue = {"time": format_time(time), "event": "issued", "quantity": quantity}
        events.append({"part": str(row), **issue})
    pipeline, levels = Pipeline(Plant(components={}, other_parts=parts)), np.zeros(demand.shape)
    for outputs in outputs_of(pipeline, map(msgspec.json.encode, events)):
        for review in outputs.demand:
            month = parse_time(review.time) // (MONTH_S * SECOND)
            levels[int(review.part), month] = review.base_stock
    return levels


def scores(leads: Ints, demand: Ints) -> dict[str, tuple[float, float, float, float]]:
    """By rule, the figures of `HEADINGS`. Losses are over the negative binomial's."""
    seen, span = np.arange(1, demand.shape[1] + 1), leads[:, None] + 1
    total = demand.cumsum(axis=1)
    judged = (seen >= FIRST_JUDGED) & (seen + span <= seen[-1])
    followed = (np.take_along_axis(total, np.minimum(seen + span, seen[-1]) - 1, 1) - total)[judged]
    squares = (demand**2).cumsum(axis=1) - total**2 / seen
    mean = np.maximum(span * total / seen, 1e-9)[judged]
    variance = np.maximum((span * squares / np.maximum(seen - 1, 1))[judged], mean * (1 + 1e-6))
    levels = {
        "Sparecast": pipeline_levels(leads, demand)[judged],
        "Negative binomial": stats.nbinom.ppf(
            SERVICE, mean**2 / (variance - mean), mean / variance
        ),
        "Poisson": stats.poisson.ppf(SERVICE, mean),
    }
    usual = np.broadcast_to(span * demand.mean(axis=1, keepdims=True), demand.shape)[judged]
    losses = {
        name: np.maximum(SERVICE * (followed - level), (1 - SERVICE) * (level - followed))
        for name, level in levels.items()
    }
    base = losses["Negative binomial"]
    return {
        name: (
            float(np.mean(followed <= level)),
            float(losses[name].sum() / base.sum()),
            float((losses[name] / usual).sum() / (base / usual).sum()),
            float(level.mean()),
        )
        for name, level in levels.items()
    }


def rows(path: Path) -> Iterator[list[str]]:
    """The table of docs/trust.md."""
    for name, (covered, loss, alike, level) in scores(*read_demand(path)).items():
        yield [name, f"{covered:.1%}", f"{loss:.2f}", f"{alike:.2f}", f"{level:.1f}"]
