"""Counts one need for an assembly that is swapped whole, however many of its components wear."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...interfaces import HEALTHY, RUN, Tracker, new_part
from ...maintenance.action_rule import is_sound
from ...maintenance.need import no_swaps
from .pool import Group


def counted_once(groups: Sequence[Group], tracker_of: Callable[[str], Tracker]) -> list[Group]:
    """The swap for an assembly's most urgent component renews the others, so they count as new.

    While all are sound, each may be the one to wear, and their chances add up. `tracker_of`
    takes a component's key.
    """
    claims = sorted(
        (_urgency(group, row), number, row)
        for number, group in enumerate(groups)
        if group.component.assembly
        for row in np.flatnonzero(
            group.empty | (group.action != RUN) | ~is_sound(group.estimates)
        ).tolist()
    )
    served: set[tuple[str, str]] = set()
    renewed: dict[int, list[int]] = {}
    for _, number, row in claims:
        unit = (groups[number].machines[row], groups[number].component.assembly)
        if unit in served:
            renewed.setdefault(number, []).append(row)
        served.add(unit)
    return [
        _as_new(group, renewed[n], tracker_of(group.component.key)) if n in renewed else group
        for n, group in enumerate(groups)
    ]


def _urgency(group: Group, row: int) -> tuple[bool, int, float]:
    """Less is sooner."""
    due_s = float(np.nan_to_num(group.replace_in_s[row], nan=np.inf))
    return not group.empty[row], -int(group.action[row]), due_s


def _as_new(group: Group, rows: list[int], tracker: Tracker) -> Group:
    swaps = no_swaps(len(rows))
    swaps["running_share"] = group.running_share[rows]
    values = {
        "estimates": new_part(tracker),
        "stage": HEALTHY,
        "empty": False,
        "action": RUN,
        "order_in_s": np.nan,
        "replace_in_s": np.nan,
        "swaps": swaps,
    }
    columns = {name: getattr(group, name).copy() for name in values}
    for name, value in values.items():
        columns[name][rows] = value
    return replace(group, **columns)
