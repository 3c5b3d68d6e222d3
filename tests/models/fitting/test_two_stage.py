import numpy as np
import pytest

from sparecast.models.fitting.fit import PAPER_MODELS, fit
from sparecast.models.history import Unit
from sparecast.schemas.errors import InputError
from support.wear import TEXTBOOK, foresee, model_of, simulate

PRIOR = {"start_mean": -6, "start_var": 0.1, "drift_mean": 0.008, "drift_var": 2e-6}


def test_the_prior_is_the_sample_moments_of_first_values_and_mean_slopes():
    logs = np.array([[0.0, 0.2, 1.0], [0.3, 1.3, 2.3], [0.9, 1.0, 3.9]])
    ages = np.array([0.0, 1.0, 2.0])
    units = [Unit("m", 0, ages, {"rms": np.exp(z)}, 2.0, True) for z in logs]
    model = fit(units, model="exponential-correlated", threshold=50.0)
    starts, slopes = [0, 0.3, 0.9], [0.5, 1.0, 1.5]
    prior = model.prior
    assert (prior.start_mean, prior.start_var) == pytest.approx((0.4, np.var(starts, ddof=1)))
    assert (prior.drift_mean, prior.drift_var) == pytest.approx((1.0, 0.25))
    assert prior.correlation == pytest.approx(np.corrcoef(starts, slopes)[0, 1])
    assert model.diffusion == pytest.approx(2 * (0.3**2 + 1.4**2) / 3)


@pytest.mark.parametrize(
    ("name", "errors"),
    [
        ("exponential", {"diffusion": 2e-4, "noise": 0}),
        ("exponential-iid", {"diffusion": 0, "noise": 1e-3}),
    ],
)
def test_a_paper_model_is_recovered_from_its_own_lives(name, errors):
    truth = model_of(TEXTBOOK, prior=PRIOR, **errors)
    model = fit(simulate(truth, 300, 2), model=name, threshold=0.03)
    assert model.time_unit == "min" and model.prior.correlation == 0
    assert model.prior.drift_mean == pytest.approx(0.008, rel=0.05)
    assert (model.diffusion, model.noise) == pytest.approx(tuple(errors.values()), rel=0.3)


@pytest.mark.parametrize("name", PAPER_MODELS)
def test_every_paper_model_takes_its_own_life_and_a_lasting_drift(name):
    units = simulate(model_of(TEXTBOOK, prior=PRIOR, diffusion=2e-4), 12, 5)
    model = fit(units, model=name, life="level-crossing", carry_drift=True)
    assert (model.life, model.carry_drift, model.adaptive) == ("level-crossing", True, ())
    _, quantiles, truth = foresee(model, units)
    late = 1.9 if name == "linear" else 1  # a line through exponential growth fails too late
    assert np.median(quantiles[:, 1] / truth) == pytest.approx(late, rel=0.2)


def test_wrong_choices_are_explained():
    units = simulate(model_of(TEXTBOOK), 3, 10)
    for options, message in [
        ({"model": "liner"}, "did you mean 'linear'"),
        ({"signal": "RMS"}, "did you mean 'rms'"),
        ({"carry_drift": True}, "add `model`"),
        ({"model": "linear", "threshold": 1e-6}, "rms rises over a life, away from the threshold"),
    ]:
        with pytest.raises(InputError, match=message):
            fit(units, **options)
