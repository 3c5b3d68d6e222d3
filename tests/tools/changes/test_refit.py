from dataclasses import replace as moved

from msgspec.structs import replace

from sparecast.schemas.times import format_time
from sparecast.tools.changes.refit import judge
from sparecast.tools.simulation.plant.lives import training_units
from sparecast.tools.simulation.plant.truth import wear_of
from support.plant import DAY, MODEL

MONTH = round(60 * DAY * 1e6)
UNITS = [
    moved(unit, installed=number * MONTH)
    for number, unit in enumerate(training_units(wear_of(MODEL), DAY, 12))
]
SLOW = replace(MODEL, prior=replace(MODEL.prior, drift_mean=0.02, drift_var=1e-6))


def test_only_lives_that_neither_has_seen_are_scored():
    trained = []

    def fit(units):
        trained.append({unit.machine for unit in units})
        return MODEL

    verdict = judge(replace(SLOW, format=2, history_until=format_time(6 * MONTH)), UNITS, fit)
    everyone = {unit.machine for unit in UNITS}
    left_out = [everyone - names for names in trained]
    assert sorted(name for names in left_out for name in names) == sorted(
        unit.machine for unit in UNITS[6:]
    )
    assert verdict.better and "on 6 lives" in verdict.why and not left_out[-1]


def test_a_worse_or_an_equal_fit_is_not_better():
    assert not judge(MODEL, UNITS, lambda units: SLOW).better
    assert not judge(MODEL, UNITS, lambda units: MODEL).better
