"""Price policies on a simulated plant, each on the very same wear."""

from collections.abc import Sequence

import numpy as np

from ...models.arrays import Floats, Ints
from ...models.progress import Progress, silent
from ...schemas.errors import InputError
from ...schemas.times import say_duration
from ..pricing.candidates import (
    FORESIGHT,
    Candidate,
    PooledComponent,
    baseline_candidates,
    pipeline_candidate,
    policies_to_price,
)
from ..pricing.comparison import BLOCKS, PartCosts, measure
from ..pricing.cost_accounts import CYCLE, SHARED, Column, CostAccounts
from ..virtual_plant.lives import within
from ..virtual_plant.loop import run
from ..virtual_plant.plant_state import START, PlantState, state_for
from .plant.lives import training_units, whole_lives_s
from .plant.rng import Keys
from .plant.site import Site

TUNING_LIVES = 200
READINGS_IN_A_LIFE = (5, 50_000)


def compare(
    sites: Sequence[Site],
    duration_s: float,
    policies: Sequence[str] = (),
    progress: Progress = silent,
) -> PartCosts:
    """Run the policies of one part's sites, and every baseline, for so long after a warm-up."""
    components, members = [site.component for site in sites], []
    for site in sites:
        life_s = site.wear.typical_life_s
        if not READINGS_IN_A_LIFE[0] <= life_s / site.step_s <= READINGS_IN_A_LIFE[1]:
            most, least = (say_duration(life_s / count) for count in READINGS_IN_A_LIFE)
            raise InputError(
                f"--every: for {site.component.name!r}, which lasts about {say_duration(life_s)}, "
                f"a comparison needs from {least} to {most} between readings"
            )
        training = training_units(site.wear, site.step_s, TUNING_LIVES)
        members.append(PooledComponent(site.component, len(site.names), training))
    names = policies_to_price(components, policies)
    candidates = [pipeline_candidate(components, name) for name in names]
    candidates += baseline_candidates(members)
    site, machines = sites[0], sum(member.machines for member in members)
    totals = []
    for done, candidate in enumerate(candidates):
        progress(f"Simulating {candidate.name}", done / len(candidates))
        totals.append(totals_by_block(sites, candidate, duration_s))
    measured_s = BLOCKS * _steps_in_block(site, duration_s) * site.step_s
    notes = [
        f"Simulated for {say_duration(measured_s)} after a warm-up of one life, with seed "
        f"{site.seed} and a reading every {say_duration(site.step_s)}. Every policy met the same "
        f"wear. Baselines were tuned on {TUNING_LIVES} other lives. Intervals resample "
        f"{BLOCKS} blocks of time."
    ]
    policy_costs = measure(candidates, totals)
    return PartCosts(
        part=components[0].part.name, machines=machines, policies=policy_costs, notes=notes
    )


def totals_by_block(sites: Sequence[Site], candidate: Candidate, duration_s: float) -> Floats:
    """The candidate's `Column`s for each block of time. A cycle belongs to the block of its end."""
    lives = [site.lives(aged=True) for site in sites]
    state = PlantState.pooled(
        [
            state_for(site.component, site.names, own, START, site.market(), site.named)
            for site, own in zip(sites, lives, strict=True)
        ]
    )
    components = [site.component for site in sites]
    accounts = CostAccounts(state, components, candidate.name == FORESIGHT)
    block_steps = _steps_in_block(sites[0], duration_s)
    longest_s = max(site.wear.typical_life_s for site in sites)
    warm_up = round((longest_s + components[0].part.lead_time_s) / sites[0].step_s)
    totals = np.zeros((BLOCKS, len(Column)))
    ended: list[list[tuple[Keys, Ints]]] = [[] for _ in sites]  # parts, and their blocks
    steps = run(state, candidate.start(state), warm_up + BLOCKS * block_steps)
    for number, (_, work) in enumerate(steps, -warm_up):
        accounts.enter(work)
        block, into = divmod(number, block_steps)
        if into == block_steps - 1:
            shared = accounts.close(slice(None), SHARED).sum(axis=0)
            totals[max(block, 0)] += shared * (block >= 0)
        for own_lives, own, parts in zip(lives, state.ranges, ended, strict=True):
            if not len(work.refitted) or not len(slots := within(work.refitted, own)):
                continue
            cycles, slots = accounts.close(slots, CYCLE), slots - own.start
            # A machine's first part started in mid-life, so its whole path cannot be retraced.
            traced = own_lives.life_number[slots] > 0
            cycles[~traced, Column.USED_S] = 0
            if block >= 0:
                totals[block] += cycles.sum(axis=0)
                parts.append((own_lives.keys_of(slots[traced]), np.full(traced.sum(), block)))
    for site, parts in zip(sites, ended, strict=True):
        if parts:
            keys, blocks = map(np.concatenate, zip(*parts, strict=True))
            whole_s = whole_lives_s(site.wear, site.step_s, keys)
            totals[:, Column.WHOLE_S] += np.bincount(blocks, whole_s, BLOCKS)
    return totals


def _steps_in_block(site: Site, duration_s: float) -> int:
    return max(round(duration_s / site.step_s / BLOCKS), 1)
