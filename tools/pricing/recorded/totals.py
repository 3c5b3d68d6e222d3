"""Plays recorded lives on a simulated plant under one candidate, and totals each life's costs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....models.arrays import Floats
from ....models.history import Unit
from ....schemas.config.component import Component
from ....schemas.errors import InputError
from ....schemas.times import SECOND
from ...virtual_plant.lives import OTHERS, within
from ...virtual_plant.loop import run
from ...virtual_plant.plant_state import START, PlantState, needs_names, state_for
from ..candidates import ALARM, FORESIGHT, Candidate
from ..cost_accounts import Column, CostAccounts
from .lives import RecordedLives

STEPS_IN_A_LIFE = (100, 1500)  # as few as the lead time and the review allow


class RecordedComponent(NamedTuple):
    """A component, and the recorded lives of each of the machines that it lists."""

    component: Component
    machines: Sequence[Sequence[Unit]]


def has_neighbours(replays: Sequence[RecordedComponent]) -> bool:
    """Whether the history tells what any machine's other points read."""
    return any(u.others is not None for r in replays for own in r.machines for u in own)


def totals_by_unit(replays: Sequence[RecordedComponent], candidate: Candidate) -> Floats:
    """The candidate's `Column`s for one life of each unit. The components share one part.

    A life counts until its swap, its failure or the end of its record. Some are played more than
    once before the longest has ended, and their totals are the mean over those plays.
    """
    components, part = [replay.component for replay in replays], replays[0].component.part
    units = [unit for replay in replays for own in replay.machines for unit in own]
    step_s, named = _step_s(components[0], units), needs_names(components)
    lives, states, others = [], [], [OTHERS] * has_neighbours(replays)
    for seed, (component, machines) in enumerate(replays):
        features = machines[0][0].features if candidate.name == ALARM else component.model.features
        lives.append(RecordedLives(machines, [*features, *others], step_s, seed))
        states.append(state_for(component, component.machines, lives[-1], START, named=named))
    state = PlantState.pooled(states)
    accounts = CostAccounts(state, components, candidate.name == FORESIGHT)
    # A life that was met halfway is not counted, nor one that began before any order could come.
    endless = np.concatenate([own.endless for own in lives])
    warm = START + endless * (part.lead_time_s + step_s) * SECOND

    end_s, failed = np.array([u.end_s for u in units]), np.array([u.failed for u in units])
    firsts = np.cumsum([0, *(len(own.units) for own in lives)])[:-1]
    totals, plays = np.zeros((len(units), len(Column))), np.zeros(len(units))
    wait_s = 2 * (part.lead_time_s + part.review_every_s + step_s)
    round_s = max(sum(u.end_s + wait_s for u in own) for r in replays for own in r.machines)
    for _, work in run(state, candidate.start(state), math.ceil(6 * round_s / step_s)):
        accounts.enter(work)
        if not len(slots := np.concatenate([work.renewed, work.retired])):
            continue
        unit = np.concatenate([at + own.unit for at, own in zip(firsts, lives, strict=True)])[slots]
        rows, sound = accounts.close(slots), ~failed[unit]
        rows[:, Column.WHOLE_S] = end_s[unit]
        rows[sound, Column.TIME_S] = np.minimum(rows[:, Column.TIME_S], end_s[unit])[sound]
        rows[sound, Column.FALSE_SWAPS] = rows[sound, Column.REPLACEMENTS]
        rows[sound, Column.USED_S] = rows[sound, Column.WHOLE_S] = 0
        counted = state.installed[slots] >= warm[slots]
        np.add.at(totals, unit[counted], rows[counted])
        np.add.at(plays, unit[counted], 1)
        if plays.all():
            return np.asarray(totals / plays[:, None])
        for own, slot_range in zip(lives, state.ranges, strict=True):
            own.retire(within(work.retired, slot_range) - slot_range.start)
    raise InputError(
        f"part {part.name!r}: {candidate.name} left machines without a spare for good; "
        "check the costs, or give `emergency` so that a spare can be bought at once"
    )


def _step_s(component: Component, units: Sequence[Unit]) -> float:
    """The grain of the stockroom. Swaps and failures keep their exact times at any grain."""
    longest_s = max(unit.end_s for unit in units)
    wanted_s = min(component.part.review_every_s, component.part.lead_time_s or math.inf)
    step_s = min(max(wanted_s, longest_s / STEPS_IN_A_LIFE[1]), longest_s / STEPS_IN_A_LIFE[0])
    return math.ceil(step_s) if step_s > 1 else math.ceil(step_s * 1000) / 1000
