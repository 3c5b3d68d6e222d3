"""The mathematics against two libraries, on the same models and with no broker."""

import math
import time
from collections.abc import Callable, Iterator
from statistics import median

import numpy as np
from msgspec.structs import replace

from ....models.arrays import Floats
from ....models.degradation.registry import tracker_for
from ....models.interfaces import READ
from ....schemas.config.model import Prior
from ..harness.setting import Figure, Setting, WrongResult
from ..harness.workload import STEP_S
from . import peer
from .contestants import TWO_STATES

_READINGS = 500  # of each machine; enough that setting up a library's filter hardly counts
_PEER_MACHINES = 50
_LEAST_S = 0.5  # that one timing takes, so that the clock's grain does not matter
_WIENER = replace(TWO_STATES, noise=0.0, prior=Prior(peer.START, peer.START_VAR, peer.DRIFT, 0.0))
_THRESHOLD = math.log(11.0)

Work = Callable[[], Floats]  # gives a row for each machine


def libraries(setting: Setting) -> Iterator[Figure]:
    """Sparecast takes all machines at once, as it does in the worker; a library takes one."""
    random = np.random.default_rng(0)
    levels = random.uniform(peer.START, _THRESHOLD - 0.05, setting.machines)
    signals = np.exp(levels + random.normal(0, math.sqrt(peer.NOISE), (_READINGS, len(levels))))
    updates = ("progpy", "ProgPy", "update", "filter updates", _READINGS, 50)
    lives = ("surpyval", "SurPyval", "life", "medians with an interval", 1, 200)
    for (package, name, job, unit, each, at_least), ours, theirs, data in (
        (updates, _our_updates, _progpy_updates, signals),
        (lives, _our_lives, _surpyval_lives, levels),
    ):
        setting.show(f"Against {name}")
        key, works = f"vs_{package}_{job}", {"Sparecast": ours(data)}
        if setting.has(package, key):
            works[name] = theirs(data[..., :_PEER_MACHINES])
        results = [work()[:_PEER_MACHINES] for work in works.values()]  # which also warms up
        if not np.allclose(results[0], results[-1], rtol=1e-6, atol=1e-12):
            raise WrongResult(f"Sparecast and {name} give different {unit}")
        rounds = [
            [each * _per_cpu_s(work) for work in works.values()] for _ in range(setting.rounds)
        ]
        rates = dict(zip(works, map(median, zip(*rounds, strict=True)), strict=True))
        ratio = rates["Sparecast"] / rates[name] if name in rates else None
        yield Figure(key, f"Against {name}, ×", ratio, at_least)
        for who, rate in rates.items():
            yield Figure(f"{who.lower()}_{job}_per_cpu_s", f"{who}: {unit} per CPU-second", rate)


def _per_cpu_s(work: Work) -> float:
    began, machines = time.process_time(), 0
    while (took_s := time.process_time() - began) < _LEAST_S:
        machines += len(work())
    return machines / took_s


def _our_updates(signals: Floats) -> Work:
    tracker, slots = tracker_for(TWO_STATES), np.arange(signals.shape[1])
    reads, elapsed_s = np.full(len(slots), READ, np.uint8), np.full(len(slots), float(STEP_S))

    def work() -> Floats:
        states = tracker.fresh(len(slots))
        for step in signals:
            last = tracker.track(states, slots, reads, elapsed_s, step[:, None])
        return np.column_stack([last["level"], last["drift"]])

    return work


def _progpy_updates(signals: Floats) -> Work:
    from progpy import LinearModel
    from progpy.state_estimators import KalmanFilter
    from progpy.uncertain_data import MultivariateNormalDist

    class Wear(LinearModel):  # type: ignore[misc]
        inputs, states, outputs, events = (), ("level", "drift"), ("z",), ("worn",)
        A, C, F = np.array([[0.0, 1], [0, 0]]), np.array([[1.0, 0]]), np.array([[-1.0, 0]])

    model, levels = Wear(), np.log(signals).T.tolist()
    spread = np.diag([peer.START_VAR, peer.DRIFT_VAR])
    prior = MultivariateNormalDist(Wear.states, np.array([peer.START, peer.DRIFT]), spread)
    noises = {"Q": np.diag([peer.DIFFUSION * STEP_S, 0]), "R": np.array([[peer.NOISE]])}

    def last_state(path: list[float]) -> Floats:
        estimator = KalmanFilter(model, prior, t0=0.0, dt=STEP_S, **noises)
        for step, level in enumerate(path, 1):
            estimator.estimate(step * STEP_S, {}, {"z": level})
        return np.ravel(estimator.filter.x)

    return lambda: np.array([last_state(path) for path in levels])


def _our_lives(levels: Floats) -> Work:
    tracker, slots = tracker_for(_WIENER), np.arange(len(levels))
    reads, elapsed_s = np.full(len(slots), READ, np.uint8), np.full(len(slots), float(STEP_S))
    estimates = tracker.track(
        tracker.fresh(len(slots)), slots, reads, elapsed_s, np.exp(levels)[:, None]
    )
    return lambda: tracker.life(estimates).quantiles([0.5, 0.05, 0.95])


def _surpyval_lives(levels: Floats) -> Work:
    from surpyval.degradation import WienerProcessModel

    model = WienerProcessModel(peer.DRIFT, math.sqrt(peer.DIFFUSION), _THRESHOLD)

    def work() -> Floats:
        lives = [model.predict_rul(level, alpha_ci=0.1) for level in levels.tolist()]
        return np.array([(life.rul, *life.rul_interval) for life in lives])

    return work
