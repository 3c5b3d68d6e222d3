"""The worker's score of its own forecasts, on parts whose real life is not the model's."""

import numpy as np
import pyarrow as pa
import pytest

from sparecast.models.inventory.demand.forecast import Forecast
from sparecast.models.inventory.demand.scorecard import MOST_OPEN, Scorecard
from sparecast.schemas.times import SECOND
from sparecast.streams.pipeline.in_memory import Pipeline, plant_for
from support.stock import DAY
from support.wear import model_of

MACHINES, LIFE, LEAD = 150, 50, 7
# With a constant hazard, the right forecast is known: machines × horizon / life.
MODEL = model_of(
    {"format": 1, "signal": "rms", "time_unit": "d"},
    kind="weibull",
    weibull={"shape": 1.0, "scale": LIFE},
)


def live(real_life, days=120, silent=(), report=True):
    """Each day's reading is followed by its replacements. The outputs, and the daily use."""
    rng, names = np.random.default_rng(0), np.array([f"m{i}" for i in range(MACHINES)])
    pipeline, tables, used = (
        Pipeline(plant_for(MODEL, lead_time_s=LEAD * DAY, on_hand=9999)),
        [],
        [],
    )
    for day in range(days):
        time = 1_800_000_000 + day * round(DAY)
        failed = names[rng.random(MACHINES) < (day not in silent) / real_life]
        used.append(len(failed))
        if day not in silent:
            tables.append(
                {"machine": names, "time": [time] * MACHINES, "rms": rng.random(MACHINES)}
            )
        if len(failed) and report:
            count = len(failed)
            tables.append(
                {"machine": failed, "time": [time + 9] * count, "event": ["installed"] * count}
            )
    out = pipeline.feed(*map(pa.record_batch, tables))
    out.absorb(pipeline.tick())
    assert not out.rejected
    return out, np.array(used)


def test_the_first_forecast_is_scored_against_what_followed_it():
    out, used = live(LIFE, 10)
    assert [demand.score is None for demand in out.demand] == [True] * 8 + [False] * 2
    first, score, needed = out.demand[0], out.demand[8].score, used[:8].sum()
    assert (score.reviews, score.needed, score.service_asked) == (1, needed, 0.95)
    assert score.bias == pytest.approx(first.mean / needed - 1, abs=1e-4)
    assert score.coverage == score.service_achieved == (needed <= first.base_stock)


def test_a_true_model_does_not_drift_and_is_hardly_corrected():
    scores = [demand.score for demand in live(LIFE)[0].demand[30:]]
    assert {score.drift for score in scores} == {"none"}
    assert np.mean([abs(score.pace - 1) for score in scores]) < 0.03


@pytest.mark.parametrize("faster", [0.7, 1.4])
def test_a_model_that_is_somewhat_off_is_corrected(faster):
    demand = live(LIFE / faster)[0].demand
    assert demand[0].mean == pytest.approx(MACHINES * 8 / LIFE, rel=0.01)
    late = np.mean([record.mean for record in demand[60:]])
    assert late == pytest.approx(faster * demand[0].mean, rel=0.15)


def test_a_model_that_is_far_off_drifts():
    score = live(LIFE / 3)[0].demand[-1].score
    assert (score.drift, score.pace) == ("too_low", 1.6)
    assert score.bias < -0.4 and score.coverage < 0.1


def test_a_plant_that_reports_no_replacements_keeps_its_forecast():
    score = live(LIFE, 40, report=False)[0].demand[-1].score
    assert (score.drift, score.pace, score.bias) == ("too_high", 1.0, None)


def test_a_shutdown_is_not_held_against_the_forecast():
    demand = live(LIFE, 50, silent=range(3, 31))[0].demand
    assert [record.score is None for record in demand[:40]] == [True] * 39 + [False]


def test_frequent_reviews_take_bounded_memory():
    card, forecast = Scorecard(), Forecast(1000.0, np.ones(1), np.zeros(1), np.zeros(1), 0)
    for second in range(1000):
        card.note(second * SECOND, forecast, 1.0, 0, 0.95)
    assert MOST_OPEN - 2 <= len(card.open) <= MOST_OPEN
