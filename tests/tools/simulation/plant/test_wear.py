import math
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from msgspec import structs
from scipy import stats

from sparecast.schemas.config.model import Prior
from sparecast.schemas.config.model.scale import Scale
from sparecast.tools.simulation.plant import rng
from sparecast.tools.simulation.plant.example import open_loop
from sparecast.tools.simulation.plant.lives import (
    SimulatedLives,
    run_to_failure,
    training_units,
    whole_lives_s,
)
from sparecast.tools.simulation.plant.truth import wear_of
from sparecast.tools.simulation.plant.wear import Wear
from sparecast.tools.virtual_plant.batches import is_events
from support.plant import DAY, MODEL

KNOWN = Wear(onset_days=0, start_sd=0, drift_sd=0, threshold_sd=0, diffusion=0.02)


def test_the_mixer_is_splitmix64():
    published = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]  # for seed 0
    assert rng.branch(np.zeros(3, np.uint64), np.arange(3)).tolist() == published


def test_compiled_and_array_draws_agree():
    keys = rng.root(5, 50)
    assert [rng.uniform_one(key, 9) for key in keys] == rng.uniform(keys, 9).tolist()


def test_lives_follow_the_first_passage_law_even_with_few_readings():
    lives = whole_lives_s(KNOWN, 2 * DAY, rng.root(0, 20_000)) / DAY
    distance = KNOWN.threshold - KNOWN.start
    shape = distance**2 / KNOWN.diffusion
    law = stats.invgauss(distance / KNOWN.drift / shape, scale=shape)
    assert stats.kstest(lives, law.cdf).statistic < 0.012


def test_the_healthy_stage_is_weibull():
    wear = replace(KNOWN, onset_days=100, diffusion=0)
    wearing = (wear.threshold - wear.start) / wear.drift
    onsets = whole_lives_s(wear, DAY, rng.root(1, 5000)) / DAY - wearing
    assert stats.kstest(onsets, stats.weibull_min(2.5, scale=100).cdf).pvalue > 0.01


def test_skipping_the_healthy_stage_changes_no_life():
    keys = rng.root(2, 30)
    whole = [unit.end_s for unit in run_to_failure(Wear(), DAY, keys)]
    assert whole_lives_s(Wear(), DAY, keys).tolist() == whole


def test_noise_spikes_and_stops_are_as_set():
    wear = replace(KNOWN, onset_days=1e9)
    lives = SimulatedLives(wear, 4000, DAY, seed=0, aged=False)
    signal = np.concatenate([lives.advance(np.ones(4000, bool)).features["rms"] for _ in range(50)])
    stopped, spiked = signal < 0.1, signal > 2.6
    assert stopped.mean() == pytest.approx(wear.stops, rel=0.1)
    assert spiked.mean() == pytest.approx(wear.spikes, rel=0.2)
    assert np.log(signal[~stopped & ~spiked]).std() == pytest.approx(wear.noise_sd, rel=0.02)
    assert lives.age_s().sum() == (~stopped).sum() * DAY  # a stopped machine does not age


def test_an_aged_plant_fails_at_about_its_lasting_rate_from_the_start():
    events = [b for b in open_loop(20_000, 10, aged=True, step_s=DAY) if is_events(b)]
    failures = sum(batch["event"].to_pylist().count("failed") for batch in events)
    assert failures == pytest.approx(20_000 * 10 * DAY / Wear().typical_life_s, rel=0.2)


def test_a_machine_wears_the_same_whatever_the_size_of_the_plant():
    def first_machine(machines, seed=3):
        batches = [b for b in open_loop(machines, 300, seed=seed, step_s=DAY) if not is_events(b)]
        return [batch["rms"][0].as_py() for batch in batches]

    assert first_machine(2) == first_machine(9) != first_machine(2, seed=4)


def test_a_million_machines_give_one_arrow_batch_a_step():
    (readings,) = [b for b in open_loop(10**6, 1, aged=True) if not is_events(b)]
    assert readings.schema.types == [pa.string(), pa.timestamp("us", "UTC"), pa.float64()]
    assert len(readings["machine"].unique()) == 10**6


def test_training_lives_are_not_the_plants():
    lives = SimulatedLives(Wear(), 50, DAY, seed=0, aged=False)
    in_plant = whole_lives_s(Wear(), DAY, lives.keys_of(np.arange(50)))
    assert not set(in_plant) & {unit.end_s for unit in training_units(Wear(), DAY, 50)}


@pytest.mark.parametrize(
    ("scale", "start", "drift", "threshold"),
    [(Scale(0, 1), 0.0, 0.1, math.e**2 - 1), (Scale(1), 9.0, -0.25, 4.0), (Scale(-1), -3, 0.1, 1)],
)
def test_a_model_file_wears_as_it_says(scale, start, drift, threshold):
    prior = Prior(start, 0, drift, 0)
    model = structs.replace(
        MODEL, scale=scale, prior=prior, threshold=threshold, diffusion=0, time_unit="h"
    )
    (unit,) = training_units(wear_of(model), 3, 1)
    assert unit.end_s == pytest.approx(20 * 3600)
    assert unit.features["rms"][-1] == pytest.approx(threshold, rel=1e-3)
