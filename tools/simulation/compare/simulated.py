"""Price policies on a simulated plant, each on the very same wear."""

from collections.abc import Sequence

import numpy as np

from ....models.arrays import Floats
from ....models.progress import Progress
from ....schemas.errors import InputError
from ....schemas.times import say_duration
from ..plant.example import START
from ..plant.lives import training_units, whole_lives_s
from ..plant.loop import run
from ..plant.site import Site, state_for
from .candidates import (
    FORESIGHT,
    Candidate,
    baseline_candidates,
    pipeline_candidate,
    policies_to_price,
)
from .comparison import PartCosts, measure
from .cost_accounts import CYCLE, SHARED, Column, CostAccounts

BLOCKS = 24
TUNING_LIVES = 200
READINGS_IN_A_LIFE = (5, 50_000)


def compare(
    site: Site, duration_s: float, policies: Sequence[str] = (), progress: Progress | None = None
) -> PartCosts:
    """Run the part's policies and every baseline for so long, after a warm-up."""
    component, machines = site.component, len(site.names)
    life_s = site.wear.typical_life_s
    if not READINGS_IN_A_LIFE[0] <= life_s / site.step_s <= READINGS_IN_A_LIFE[1]:
        most, least = (say_duration(life_s / count) for count in READINGS_IN_A_LIFE)
        raise InputError(
            f"--every: for part {component.name!r}, which lasts about {say_duration(life_s)}, a "
            f"comparison needs from {least} to {most} between readings"
        )
    training = training_units(site.wear, site.step_s, TUNING_LIVES)
    candidates = [
        pipeline_candidate(component, name) for name in policies_to_price(component, policies)
    ]
    candidates += baseline_candidates(component, machines, training)
    totals = []
    for done, candidate in enumerate(candidates):
        if progress:
            progress(f"Simulating {candidate.name}", done / len(candidates))
        totals.append(totals_by_block(site, candidate, duration_s))
    measured_s = BLOCKS * _steps_in_block(site, duration_s) * site.step_s
    notes = [
        f"Simulated for {say_duration(measured_s)} after a warm-up of one life, with seed "
        f"{site.seed} and a reading every {say_duration(site.step_s)}. Every policy met the same "
        f"wear. Baselines were tuned on {TUNING_LIVES} other lives. Intervals resample "
        f"{BLOCKS} blocks of time."
    ]
    policy_costs = measure(candidates, totals)
    return PartCosts(part=component.name, machines=machines, policies=policy_costs, notes=notes)


def totals_by_block(site: Site, candidate: Candidate, duration_s: float) -> Floats:
    """The candidate's `Column`s for each block of time. A cycle belongs to the block of its end."""
    lives = site.lives(aged=True)
    state = state_for(site.component, site.names, lives, START, site.market())
    accounts = CostAccounts(state, site.component, candidate.name == FORESIGHT)
    block_steps = _steps_in_block(site, duration_s)
    warm_up = round((site.wear.typical_life_s + site.component.part.lead_time_s) / site.step_s)
    totals = np.zeros((BLOCKS, len(Column)))
    keys, blocks = [], []
    steps = run(state, candidate.start(state), warm_up + BLOCKS * block_steps)
    for number, (_, work) in enumerate(steps, -warm_up):
        accounts.enter(work)
        block, into = divmod(number, block_steps)
        if into == block_steps - 1:
            shared = accounts.close(slice(None), SHARED).sum(axis=0)
            totals[max(block, 0)] += shared * (block >= 0)
        if len(slots := work.refitted):
            cycles = accounts.close(slots, CYCLE)
            # A machine's first part started in mid-life, so its whole path cannot be retraced.
            traced = lives.life_number[slots] > 0
            cycles[~traced, Column.USED_S] = 0
            if block >= 0:
                totals[block] += cycles.sum(axis=0)
                keys.append(lives.keys_of(slots[traced]))
                blocks.append(np.full(traced.sum(), block))
    if keys:
        whole_s = whole_lives_s(site.wear, site.step_s, np.concatenate(keys))
        totals[:, Column.WHOLE_S] = np.bincount(np.concatenate(blocks), whole_s, BLOCKS)
    return totals


def _steps_in_block(site: Site, duration_s: float) -> int:
    return max(round(duration_s / site.step_s / BLOCKS), 1)
