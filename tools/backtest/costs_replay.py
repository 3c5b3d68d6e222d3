"""Plays recorded lives on a simulated plant under one candidate, and totals each life's costs."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...models.arrays import Floats
from ...models.history import Unit
from ...schemas.config.component import Component
from ...schemas.errors import InputError
from ...schemas.times import SECOND
from ..simulation.compare.candidates import ALARM, FORESIGHT, Candidate
from ..simulation.compare.cost_accounts import Column, CostAccounts
from ..simulation.plant.example import START
from ..simulation.plant.loop import run
from ..simulation.plant.plant_state import PlantState
from ..simulation.plant.site import needs_names, numbered, state_for
from .costs_lives import RecordedLives

STEPS_IN_A_LIFE = (100, 1500)  # as few as the lead time and the review allow


class Replay(NamedTuple):
    """One component's lives to price, on so many machines.

    The `others` fill the machines and are not counted. Copies of one unit could not stand in for
    them, since all their forecasts would err in the same way at once.
    """

    component: Component
    units: Sequence[Unit]
    others: Sequence[Unit]
    machines: int


def positions(machines: int) -> tuple[str, ...]:
    """The names of the machines that lives are played on."""
    return tuple(numbered("position-", machines))


def totals_by_unit(replays: Sequence[Replay], candidate: Candidate) -> Floats:
    """The candidate's `Column`s for one life of each unit. The components share one part.

    Stock is shared, so the units are played on a whole plant, again and again. Each unit's
    totals are the mean over its plays, which gives a short life no more weight than a long one.
    """
    components, part = [replay.component for replay in replays], replays[0].component.part
    played = [[*replay.units, *replay.others] for replay in replays]
    step_s = _step_s(components[0], [unit for units in played for unit in units])
    lives, states = [], []
    for (component, _, _, machines), units in zip(replays, played, strict=True):
        features = units[0].features if candidate.name == ALARM else component.model.features
        lives.append(RecordedLives(units, tuple(features), machines, step_s))
        named = needs_names(components)
        states.append(state_for(component, positions(machines), lives[-1], START, named=named))
    state = PlantState.pooled(states)
    accounts = CostAccounts(state, components, candidate.name == FORESIGHT)
    mean_s = state.each([own.end_s.mean() for own in lives])
    warm = START + (mean_s + part.lead_time_s) * SECOND

    end_s = np.concatenate([own.end_s for own in lives])
    firsts = np.cumsum([0, *map(len, played)])[:-1]
    priced = np.concatenate(
        [at + np.arange(len(r.units)) for at, r in zip(firsts, replays, strict=True)]
    )
    totals, plays = np.zeros((len(end_s), len(Column))), np.zeros(len(end_s))
    longest_s = end_s.max() + 2 * (part.lead_time_s + part.review_every_s) + step_s
    turns = max(len(own.end_s) / own.count for own in lives)
    for _, work in run(
        state, candidate.start(state), math.ceil((6 + 2 * turns) * longest_s / step_s)
    ):
        accounts.enter(work)
        if not len(slots := work.refitted):
            continue
        unit = np.concatenate([at + own.unit for at, own in zip(firsts, lives, strict=True)])[slots]
        rows = accounts.close(slots)
        rows[:, Column.WHOLE_S] = end_s[unit]
        counted = state.installed[slots] >= warm[slots]
        np.add.at(totals, unit[counted], rows[counted])
        np.add.at(plays, unit[counted], 1)
        if plays[priced].all():
            return np.asarray(totals[priced] / plays[priced, None])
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
