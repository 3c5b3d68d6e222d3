"""The public Python interface: the production stages, for notebooks and scripts."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike
from pyarrow import parquet

from ..models.arrays import Floats
from ..models.degradation.registry import check_kind
from ..models.fitting.fit import duty_columns
from ..models.fitting.fit import fit as fit_units
from ..models.fitting.zones import Zones
from ..models.interfaces import Life
from ..schemas.config import model as model_file
from ..schemas.config.model import Model
from ..schemas.config.plant import Plant
from ..schemas.config.sources.file import load_file_sources
from ..schemas.config.tables import components_from
from ..schemas.errors import InputError
from ..schemas.records.outputs import Demand, Health, Order, Rejected
from ..streams.pipeline.in_memory import Pipeline
from ..streams.pipeline.outputs import Outputs
from .files.history.feed import items_of
from .files.history.reader import History as OpenHistory
from .files.history.reader import open_history
from .files.notes import note
from .files.options import ReadOptions
from .files.points.coverage import plant_coverage
from .files.points.one_model import plant_around
from .files.points.training import read_training
from .plants import check_policies, open_plant

__all__ = ["InputError", "Monitor", "fit", "load_model", "save_model"]

File = str | PathLike[str]
History = Any  # a file, or a table: a pandas, Polars or Arrow one, or a dict of columns


def fit(
    readings: History | None = None,
    events: History | None = None,
    *,
    signal: str | None = None,
    threshold: float | None = None,
    model: str = "auto",
    component: str | Sequence[str] = (),
    iso_group: int | None = None,
    support: str | None = None,
    l10: str | None = None,
    duty: Sequence[str] | None = None,
    zones: Sequence[float] | None = None,
) -> Model:
    """Learn a model from a history, as `sparecast fit` does. Bad input raises `InputError`.

    readings, events: each a path, a pandas, Polars or Arrow table, or a dict of columns.
    signal: the feature to follow. By default one is chosen, or several are fused.
    threshold: the signal at which a part fails. By default it is learnt from the failures.
    model: "auto", "filter", or the name of a paper's model or a baseline.
    component: the measuring point or points to learn from, where the history has several.
    iso_group, support: the machine's group in ISO 20816-3, 1 or 2, and "rigid" or "flexible".
    zones: in place of those, the three signals at which zones B, C and D begin.
    l10: the rated life, such as "40000h", for a plant with no failures yet.
    duty: the columns that describe operation, or () for none. By default they are found.

    >>> days = range(20)
    >>> history = {
    ...     "machine": [f"pump-{k}" for k in range(4) for _ in days],
    ...     "time": [f"2026-01-{1 + day:02}T00:00:00Z" for _ in range(4) for day in days],
    ...     "rms": [1 + (0.2 + k / 50) * day + day % 2 / 9 for k in range(4) for day in days],
    ... }
    >>> model = fit(history, threshold=7.1, model="linear")
    >>> save_model(model, "pump.json")
    >>> load_model("pump.json") == model
    True
    """
    read = ReadOptions(component=(component,) if isinstance(component, str) else tuple(component))
    with _file(readings, "readings") as path, _file(events, "events") as log:
        training = read_training(path, log, read, signal, model)
    limits = Zones.of(iso_group, support, zones)
    if duty is not None:
        duty = duty_columns([duty] if isinstance(duty, str) else duty or ["none"])
    fitted = fit_units(
        training.units,
        model=model,
        signal=signal,
        threshold=threshold,
        zones=limits,
        l10=l10,
        duty=duty,
    )
    for line in training.notes(fitted):
        note(line)
    return training.described(fitted)


def load_model(path: File) -> Model:
    """Read a model file. One that is missing or wrong raises `InputError`."""
    return check_kind(model_file.load_model(Path(path)), str(path))


def save_model(model: Model, path: File) -> None:
    """Write a model file, whole or not at all."""
    model_file.save_model(model, Path(path))


class RemainingLife:
    """One machine's life distribution, in seconds from its last reading."""

    def __init__(self, life: Life) -> None:
        self._life = life

    def cdf(self, seconds: ArrayLike) -> Floats:
        """The probability of failure within each of these durations."""
        times = np.asarray(seconds, np.float64)
        return self._life.cdf(np.maximum(times, 0).reshape(1, -1)).reshape(times.shape)

    def quantile(self, probability: ArrayLike) -> Floats:
        """The life at each of these probabilities; infinite where one is never reached."""
        shares = np.asarray(probability, np.float64)
        if not ((shares > 0) & (shares < 1)).all():
            raise InputError("a probability must lie between 0 and 1, both excluded")
        return self._life.quantiles(shares.ravel().tolist()).reshape(shares.shape)


class Review(NamedTuple):
    """Demand forecasts and orders, oldest first."""

    demand: list[Demand]
    orders: list[Order]


class Monitor:
    """Follows machines as the worker does.

    Give it a plant file, or one model for all machines with the keys of a `[parts.NAME]` table.
    `rejected` collects the records that it could not use.

    This part starts at 1, wears by about 0.1 a day, and fails at 7. After 20 days it has 40 left:

    >>> _ = Path("pump.json").write_text(
    ...     '''{"format": 1, "signal": "rms", "threshold": 7, "time_unit": "d", "diffusion": 1e-5,
    ...     "prior": {"start_mean": 1, "start_var": 0, "drift_mean": 0.1, "drift_var": 1e-4}}'''
    ... )
    >>> monitor = Monitor(load_model("pump.json"), lead_time="60d")
    >>> _ = monitor.update({"machine": "pump-7", "time": "2026-03-01T00:00Z", "event": "installed"})
    >>> (health,) = monitor.update({"machine": "pump-7", "time": "2026-03-21T00:00Z", "rms": 3.0})
    >>> round(health.life_p50_s / 86400), health.action
    (40, 'order')
    >>> monitor.life("pump-7").cdf([30 * 86400, 50 * 86400]).round(3).tolist()
    [0.0, 1.0]
    >>> [order.quantity for order in monitor.review().orders]
    [1]
    """

    def __init__(self, source: File | Model, /, **part: Any) -> None:
        if isinstance(source, Model):
            plant = Plant(
                components=components_from({"part": {**part, "model": source}}, {}, "Monitor")[0]
            )
        elif part:
            raise InputError(f"{source}: with a plant file, set {', '.join(part)} in the file")
        else:
            plant = open_plant(Path(source))
        self._files = {} if isinstance(source, Model) else load_file_sources(Path(source))
        self._follow(plant)
        self._points: Sequence[str] = ()  # if only some are watched
        # One model's components come from the first history, if that has measuring points.
        self._awaits_points = isinstance(source, Model)
        self._review = Review([], [])
        self.rejected: list[Rejected] = []

    def update(self, readings: History, events: History | None = None) -> list[Health]:
        """Take a history, or a record or list of records; return the health that it publishes.

        A history is as for `fit`. A record is a dict as on the input topics; lists go by time.
        """
        if isinstance(readings, Mapping) and np.ndim(readings.get("time", ())) == 0:
            readings = [readings]
        if isinstance(readings, list):
            if not isinstance(events, list | None):
                raise InputError("events: with records, give them as records too, in time order")
            self._awaits_points = False
            records = (msgspec.json.encode(r, enc_hook=_builtin) for r in readings + (events or []))
            return self._keep(self._pipeline.feed(*records))
        with (
            _file(readings, "readings") as path,
            _file(events, "events") as log,
            open_history(
                path, log, ReadOptions(sources=self._files).for_plant(self._plant)
            ) as history,
        ):
            if self._awaits_points:
                self._follow(plant_around(self._plant.components["part"], history))
                self._awaits_points, self._points = False, history.survey.chosen
            else:
                self._check_points(history)
            items = items_of(history)
            return [record for item in items for record in self._keep(self._pipeline.feed(item))]

    def health(self) -> list[Health]:
        """Every component of every machine, at its last record."""
        return self._pipeline.health()

    def life(self, machine: str, component: str | None = None) -> RemainingLife:
        """The model's life distribution for one component. Name it if the machine has several."""
        names = [found.name for found in self._find(machine)]
        if names and component not in names and (component is not None or len(names) > 1):
            raise InputError(f"{machine!r} has {', '.join(names)}; give one as `component`")
        life = self._pipeline.lives(machine).get(component or next(iter(names), ""))
        if life is None:
            raise InputError(f"{machine!r} has had no reading, or its part has failed or come out")
        return RemainingLife(life)

    def review(self) -> Review:
        """The stock reviews that have come due since the last call, under each part's policy."""
        self._keep(self._pipeline.tick())
        review, self._review = self._review, Review([], [])
        return review

    def _follow(self, plant: Plant) -> None:
        check_policies(plant)
        self._plant, self._pipeline, self._find = plant, Pipeline(plant), plant.component_finder()

    def _check_points(self, history: OpenHistory) -> None:
        if self._points:
            needed = ReadOptions().for_plant(self._plant).expected
            history.keep_to(self._points, needed)
        for line in plant_coverage(self._plant, history.survey, history.name):
            note(line)

    def _keep(self, out: Outputs) -> list[Health]:
        self._review.demand.extend(out.demand)
        self._review.orders.extend(out.orders)
        self.rejected += out.rejected
        return out.health


def _builtin(value: Any) -> Any:
    """NumPy's numbers and arrays, and pandas' times."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return value.isoformat() if hasattr(value, "isoformat") else str(value)


@contextmanager
def _file(history: History | None, name: str) -> Iterator[Path | None]:
    """Tables go through a file too, so that one reader decides what their columns mean."""
    if history is None or isinstance(history, str | PathLike):
        yield None if history is None else Path(history)
        return
    try:
        table = pa.table(pa.array(history)) if isinstance(history, list) else pa.table(history)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"the {name} are neither a file nor a table: {error}") from None
    with tempfile.TemporaryDirectory(prefix="sparecast-") as folder:
        parquet.write_table(table, path := Path(folder, f"{name}.parquet"))
        yield path
