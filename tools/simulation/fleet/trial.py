"""Fit on the first part of a history, and follow the pipeline's advice through the rest."""

import tempfile
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from ....models.fitting.fit import fit
from ....schemas.config.component import inline_component
from ....schemas.config.model import Model
from ....schemas.config.plant import Plant
from ....schemas.times import DAY, SECOND, parse_time
from ....streams.pipeline.in_memory import Pipeline
from ....streams.pipeline.outputs import Outputs
from ...files.history.reader import open_history
from ...files.options import ReadOptions
from ...files.points.one_model import plant_around
from ...files.points.training import read_training
from .crew import FAILURE, NOTICE, PLANNED, Crew, Outcome
from .history import YEAR, Event, History, event_table, failure_events
from .limit import Limit, best_limit

_ROWS = 16384  # fed at a time


class Trial(msgspec.Struct, frozen=True, kw_only=True):
    """How the advice did, beside an alarm limit and doing nothing."""

    components: int
    years: float
    advice: Outcome
    limit: Limit
    run_to_failure: Outcome
    not_at_run: int  # components, at the end
    forecast: float  # spares, summed over the reviews whose horizon has passed
    needed: int  # the swaps and failures within those horizons


def halfway(history: History) -> int:
    """The instant that parts a history's first half from its second."""
    return int(history.times[0] + history.times[-1]) // 2 // DAY * DAY


def fitted(history: History) -> Model:
    """What `sparecast fit` makes of the history's files."""
    with tempfile.TemporaryDirectory(prefix="sparecast-") as folder:
        training = read_training(*history.write(Path(folder)), ReadOptions(), None)
    return training.described(fit(training.units))


def plant_of(history: History, model: Model, **fields: Any) -> Plant:
    """A component for each point, all taking one bearing. See `with_fields`."""
    costs = {"unit": 120, "emergency": 500, "holding_per_day": 0.1}
    usual = {
        "lead_time_s": 14 * DAY / SECOND,
        "review_every_s": 7 * DAY / SECOND,
        "publish_every_s": 30 * DAY / SECOND,
        "notice_s": NOTICE / SECOND,
        "assume_delivery": True,
        "costs": costs | {"planned": PLANNED, "failure": FAILURE},
    }
    with tempfile.TemporaryDirectory(prefix="sparecast-") as folder:
        readings, _ = history.before(int(history.times[0]) + DAY).write(Path(folder))
        with open_history(readings, None, ReadOptions().expecting(model.features)) as opened:
            return plant_around(inline_component(model, "bearing", **usual | fields), opened)


def trial(
    history: History, model: Model | None = None, *, start: int | None = None, **fields: Any
) -> Trial:
    """Follow the advice from `start`, by default halfway, with a model fitted to what came before.

    `fields` change the plant: see `with_fields`.
    """
    start = start or halfway(history)
    plant = plant_of(history, model or fitted(history.before(start)), **fields)
    pipeline, crew = Pipeline(plant), Crew(history, start)
    steps = follow(history, pipeline, crew, start)
    reviews = [review for _, outputs in steps for review in outputs.demand]
    needs, end = np.array(crew.swaps + crew.failures()), int(history.times[-1])
    forecast, needed = 0.0, 0
    for review in reviews:
        since = parse_time(review.time)
        if since >= start and (until := since + review.horizon_s * SECOND) <= end:
            forecast += review.mean
            needed += int(((needs > since) & (needs <= until)).sum())
    return Trial(
        components=len(history.rows) * len(history.points),
        years=(end - start) / YEAR,
        advice=crew.outcome(),
        limit=best_limit(history, start),
        run_to_failure=Crew(history, start).outcome(),
        not_at_run=sum(health.action != "run" for health in pipeline.health()),
        forecast=forecast,
        needed=needed,
    )


def follow(
    history: History,
    pipeline: Pipeline,
    crew: Crew,
    start: int,
    messages: Sequence[tuple[int, bytes]] = (),
) -> Iterator[tuple[list[Event], Outputs]]:
    """Each step's machine events and outputs. `messages` are further inputs, with their times.

    From `start` a step is one notice long, so a call's swap always falls in a later step.
    """
    times, end = history.times, int(history.times[-1])
    earlier = [t for t in times[::_ROWS].tolist() if t < start]
    bounds = sorted({*earlier, *range(start, end, NOTICE), end + 1})
    read = np.ones(len(times), bool)
    called: dict[tuple[str, str], int] = {}
    for since, until in pairwise(bounds):
        events = []
        for (machine, point), call in list(called.items()):
            if (time := call + NOTICE) < until:
                del called[machine, point]
                crew.swap(machine, point, time)
                own = history.rows[machine]
                read[own[(times[own] > time) & (times[own] <= crew.unread[machine])]] = False
                events += [Event(time, machine, point, what) for what in ("removed", "installed")]
        forestalled = {event for fault in crew.caught for event in failure_events(fault)}
        events += [e for e in history.events if since <= e.time < until and e not in forestalled]
        first, last = np.searchsorted(times, [since, until])
        readings = history.readings[first:last].filter(read[first:last])
        both = pa.concat_tables([readings, event_table(events)], promote_options="default")
        table = both.sort_by("time") if events else readings
        further = [message for time, message in messages if since <= time < until]
        outputs = pipeline.feed(*further, *table.combine_chunks().to_batches())
        for closed in pipeline.settle():
            outputs.absorb(closed)
        yield events, outputs

        swapped = {(e.machine, e.component): e.time for e in events if e.event == "removed"}
        standing = pipeline.health() if until == start else outputs.health * (since >= start)
        for health in standing:
            if health.action == "replace" and health.stage != "failed":
                position = health.machine, health.component
                call = max(parse_time(health.time), start)
                if call > swapped.get(position, 0) and not crew.is_too_late(*position, call):
                    called.setdefault(position, call)
