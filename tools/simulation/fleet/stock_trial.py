"""Follow the pipeline's swaps and orders in the simulated stockroom, beside its stock list."""

import tempfile
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain, product
from pathlib import Path

import msgspec
import numpy as np

from ....models.arrays import Floats
from ....schemas.config.model import Model
from ....schemas.records.outputs import Demand
from ....schemas.times import DAY, SECOND, format_time, parse_time
from ....streams.pipeline.in_memory import Pipeline
from ...plants import open_plant
from .crew import Crew
from .history import YEAR, History
from .min_max import Movement, least_value, scaled_shelf, shelf_of
from .stockroom import KINDS, STORES, Issue, Stockroom
from .trial import fitted, follow, halfway

_SCALES = np.linspace(0, 4, 33)  # of the stock list's levels; 1 is among them

Line = tuple[str, str]  # a part and a store


class Held(msgspec.Struct, frozen=True):
    """What one rule holds, and the share of spares that come off its shelves."""

    stock_value: float
    fill_rate: float


class Comparison(msgspec.Struct, frozen=True, kw_only=True):
    """For one kind of spare, or for all."""

    used: int
    forecast_over_use: float | None
    advice: Held
    stock_list: Held
    scale: float | None  # of the list's levels, for the advice's fill rate; null if none gives it
    scaled_value: float | None


class StockTrial(msgspec.Struct, frozen=True):
    """By kind of spare, and under "all"."""

    years: float
    kinds: dict[str, Comparison]
    # The list's least stock value at the advice's fill rate over all, with a scale for each kind.
    tuned_value: float | None


def stock_trial(history: History, room: Stockroom, model: Model | None = None) -> StockTrial:
    """Orders are followed from the start, and judged over the second half, as swaps are."""
    start, end = halfway(history), int(history.times[-1])
    model = model or fitted(history.before(start))
    with tempfile.TemporaryDirectory(prefix="sparecast-") as folder:
        pipeline = Pipeline(open_plant(room.write(Path(folder), model, history.points)))
    needs: dict[Line, list[Movement]] = defaultdict(list)
    receipts: dict[Line, list[Movement]] = defaultdict(list)
    reviews: dict[Line, list[Demand]] = defaultdict(list)
    for time, part, store, quantity in room.issues:
        needs[part, store].append((time, quantity))
    issues = [(issue.time, _message(issue)) for issue in room.issues]
    crew = Crew(history, start)
    steps = follow(history, pipeline, crew, start, issues)
    # Parts that no machine reports on are reviewed, period by period, once the history ends.
    for events, outputs in chain(steps, (([], rest) for rest in pipeline.finish())):
        for time, machine, point, event in events:
            if event == "installed":
                needs[room.fitted[machine, point], room.store_of[machine]].append((time, 1))
        for order in outputs.orders:
            due = parse_time(order.needed_by)
            receipts[order.part, order.store or ""].append((due, order.quantity))
        for review in outputs.demand:
            if "#" not in review.id:  # a further review follows a failure, and is no forecast
                reviews[review.part, review.store or ""].append(review)

    totals = {kind: np.zeros(5) for kind in (*KINDS, "all")}
    curves = {kind: np.zeros((len(_SCALES), 2)) for kind in totals}
    for line in product(room.items, STORES):
        item, own = room.items[line[0]], sorted(needs[line])
        shelf = shelf_of(own, receipts[line], start, end)
        used = sum(quantity for time, quantity in own if start <= time <= end)
        foreseen = _forecast_and_use(reviews[line], own, start, end)
        levels, lead = KINDS[item.kind].levels, item.lead_days * DAY
        shelves = [scaled_shelf(own, levels, scale, lead, start, end) for scale in _SCALES]
        for kind in (item.kind, "all"):
            totals[kind] += (item.price * shelf.stock, shelf.served, used, *foreseen)
            curves[kind] += np.array(shelves) * (item.price, 1)
    kinds = {kind: _comparison(totals[kind], curves[kind]) for kind in totals}
    tuned = least_value([curves[kind] for kind in KINDS], totals["all"][1])
    return StockTrial((end - start) / YEAR, kinds, tuned)


def _message(issue: Issue) -> bytes:
    fields = issue._asdict() | {"time": format_time(issue.time), "event": "issued"}
    return msgspec.json.encode(fields)


def _forecast_and_use(
    reviews: Iterable[Demand], needs: Sequence[Movement], start: int, end: int
) -> tuple[float, float]:
    """Each review's mean and what followed, as rates, so that a long lead time weighs no more."""
    forecast = used = 0.0
    for review in reviews:
        since = parse_time(review.time)
        if since >= start and (until := since + review.horizon_s * SECOND) <= end:
            forecast += review.mean / review.horizon_s
            used += sum(n for time, n in needs if since < time <= until) / review.horizon_s
    return forecast, used


def _comparison(totals: Floats, curve: Floats) -> Comparison:
    """`curve` has the list's stock value and spares served, at each scale."""
    value, served, used, forecast, followed = totals.tolist()
    values, serves = curve.T
    scale = scaled = None
    if (enough := serves >= served - 1e-9).any():
        reach = slice(max(int(enough.argmax()) - 1, 0), int(enough.argmax()) + 1)
        scale = float(np.interp(served, serves[reach], _SCALES[reach]))
        scale, scaled = round(scale, 2), round(float(np.interp(scale, _SCALES, values)), 0)
    listed = [float(np.interp(1, _SCALES, column)) for column in (values, serves)]

    def held(worth: float, given: float) -> Held:
        return Held(round(worth, 0), round(given / used, 4) if used else 1.0)

    return Comparison(
        used=round(used),
        forecast_over_use=round(forecast / followed, 3) if followed else None,
        advice=held(value, served),
        stock_list=held(*listed),
        scale=scale,
        scaled_value=scaled,
    )
