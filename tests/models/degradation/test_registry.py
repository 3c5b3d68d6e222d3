"""A whole new model. A line in each of two tables gives it `fit`, model files and the stages."""

import msgspec
import numpy as np
import pytest

from sparecast.models.degradation import registry
from sparecast.models.degradation.baselines import AgeTracker
from sparecast.models.fitting import fit as fitting
from sparecast.models.interfaces import Explanation
from sparecast.models.life.by_age import Weibull
from sparecast.models.warnings import DUTY_UNSEEN, MASK
from sparecast.schemas.config.model import Model, load_model, save_model
from sparecast.schemas.errors import InputError
from support import stages
from support.wear import linear, simulate


class Settings(msgspec.Struct):
    mean_life_s: float
    top_speed: float


class Memoryless(AgeTracker):
    estimate_dtype = np.dtype([*AgeTracker.estimate_dtype.descr, ("warnings", MASK)])

    def __init__(self, model):
        self.settings = registry.settings_of(model, Settings)
        super().__init__(model, Weibull(1.0, self.settings.mean_life_s))

    def track(self, states, slots, steps, elapsed_s, features, others=None):
        out = np.zeros(len(slots), self.estimate_dtype)
        out["age_s"] = super().track(states, slots, steps, elapsed_s, features)["age_s"]
        out["warnings"][features[:, 1] > self.settings.top_speed] = DUTY_UNSEEN
        return out

    def explain(self, estimates):
        return [Explanation(("speed",), "outer_race")] * len(estimates)


def fit_memoryless(units, signal, threshold):
    settings = {"mean_life_s": float(np.mean([unit.end_s for unit in units])), "top_speed": 100}
    shape = {"signal": signal, "inputs": ("speed",), "time_unit": "s"}
    return Model(format=2, kind="memoryless", settings=settings, **shape)


@pytest.fixture
def registered(monkeypatch):
    monkeypatch.setitem(registry.TRACKERS, "memoryless", Memoryless)
    monkeypatch.setitem(fitting.OTHER_MODELS, "memoryless", fit_memoryless)
    monkeypatch.setattr(fitting, "MODEL_NAMES", ("memoryless",))


def test_one_file_and_one_registration_take_a_model_from_fit_to_orders(registered, tmp_path):
    units = simulate(linear(drift=(0.01, 0.0), noise=0.01), 3, 30.0)
    for unit in units:
        unit.features["speed"] = np.full(len(unit.age_s), 90.0)
    save_model(fitting.fit(units, model="memoryless"), tmp_path / "model.json")
    plant = stages.plant(load_model(tmp_path / "model.json"), features={"speed": "rpm"})
    readings = [
        stages.message(machine="pump-1", time=stages.T0 + t, features={"rms": 1 + t, "rpm": rpm})
        for t, rpm in enumerate([90, 90, 120, 120, 90], 1)
    ]
    out = stages.run([stages.event(0, "installed"), *readings], plant)
    assert [h.warnings for h in out.health] == [[], ["duty_unseen"], []]
    last = out.last["pump-1"]
    assert last.life_p50_s == pytest.approx(1000 * np.log(2), rel=1e-3)
    assert (last.drivers, last.defect) == (["rpm"], "outer_race")
    assert out.orders


def test_a_wrong_kind_or_setting_is_explained(registered):
    model = Model(format=2, kind="memoryles", signal="rms", time_unit="s", settings={"top": 1})
    with pytest.raises(InputError, match="did you mean 'memoryless'"):
        registry.tracker_for(model)
    with pytest.raises(InputError, match="settings: unknown key 'top'"):
        registry.tracker_for(msgspec.structs.replace(model, kind="memoryless"))
