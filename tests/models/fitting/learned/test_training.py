import numpy as np
import pytest

from sparecast.models.degradation.blend.network import Networks
from sparecast.models.fitting.learned.training import Examples, train
from sparecast.schemas.config.model.blend import Learned


@pytest.mark.parametrize("censored", [False, True])
def test_the_networks_recover_a_known_law(censored):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1.5, 1.5, (8000, 2))
    y = np.abs(x[:, 0]) + 0.2 * np.exp(0.5 * x[:, 1]) * rng.normal(size=len(x))
    stop = rng.uniform(0, 2.5, len(x)) if censored else np.full(len(x), np.inf)
    examples = Examples(x, np.minimum(y, stop), y <= stop, np.ones(len(x)))
    networks = train(examples, 2, 600, 1e-4, np.zeros(2))
    learned = Learned([(-2.0, 2.0, 0.0, 1.0)] * 2, networks, [], (1.0, 1.0, 1.0))
    mean, spread = Networks(learned, 2)(np.array([[-1.0, -1.0], [0.5, 1.0]])).T
    assert mean == pytest.approx([1.0, 0.5], abs=0.06)
    assert spread == pytest.approx(0.2 * np.exp([-0.5, 0.5]), rel=0.25)
