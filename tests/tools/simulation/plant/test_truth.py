import pytest
from msgspec import to_builtins
from msgspec.structs import replace

from sparecast.schemas.config.component import inline_component
from sparecast.schemas.config.model.blend import Blend, Duty, DutyColumn, Feature
from sparecast.schemas.errors import InputError
from sparecast.tools.simulation.jobs import write_settings
from sparecast.tools.simulation.plant.lives import SimulatedLives
from sparecast.tools.simulation.plant.site import Site
from sparecast.tools.simulation.plant.truth import wear_of
from support.wear import linear

DUTY = Duty({"rpm": DutyColumn(900.0, 1500.0, 1480.0, "none", 30.0)})


def reading(*inputs):
    blend = Blend(10.0, {"rms": Feature(0.0, 1.0, 1.0, 0.0, 2.0)}, duty=DUTY)
    return replace(linear(), format=3, kind="blend", inputs=inputs, settings=to_builtins(blend))


def test_readings_have_the_models_duty_at_its_usual_value():
    lives = SimulatedLives(wear_of(reading("rpm")), 2, 1.0, 0, aged=False)
    assert lives.advance(lives.age_s() == 0).features["rpm"].tolist() == [1480, 1480]


def test_a_model_whose_readings_would_all_be_rejected_is_refused():
    with pytest.raises(InputError, match="also reads 'kurtosis'"):
        wear_of(reading("rpm", "kurtosis"))


def test_stock_by_store_is_not_written_without_its_stores(tmp_path):
    component = inline_component(linear(), on_hand={"north": 1})
    with pytest.raises(InputError, match="lists or stores"):
        write_settings([Site(component, ["a"], wear_of(linear()), 1.0, 0)], tmp_path, None)
    assert not list(tmp_path.iterdir())
