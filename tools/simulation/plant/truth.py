"""A simulated plant from a user's plant file: its parts wear just as their models say."""

import math
import re
from collections.abc import Callable

from ....models.degradation.registry import settings_of
from ....models.economics import DAY_S
from ....schemas.config.component import Component
from ....schemas.config.model import Model
from ....schemas.config.model.blend import Blend
from ....schemas.config.plant import Plant
from ....schemas.errors import InputError
from ...virtual_plant.plant_state import needs_names, numbered
from .site import Site
from .wear import Wear

_INTERVALS_S = (0.001, 0.01, 0.1, 1, 10, 60, 120, 600, 1800, 3600, 4 * 3600, DAY_S, 7 * DAY_S)
_READINGS_IN_A_LIFE = 150  # at least


def wear_of(model: Model) -> Wear:
    """The wear that a model describes.

    Its healthy stage, drift, diffusion, noise and threshold are simulated. A drift that changes
    or settles is not, and nor are the corrections of a calibration. Duty stays at its usual value.
    """
    prior, threshold, onset = model.prior, model.threshold, model.onset
    if prior is None or threshold is None or not isinstance(model.signal, str):
        raise InputError(
            "only a model with a prior, a threshold and a single feature can be simulated; "
            "fit one with --signal, or price this one on its history with `backtest --plant`"
        )
    duty = settings_of(model, Blend).duty if model.kind == "blend" else None
    usual = {name: column.usual for name, column in duty.columns.items()} if duty else {}
    if lacking := [name for name in model.features if name not in (model.signal, *usual)]:
        raise InputError(
            f"the model also reads {lacking[0]!r}, which cannot be simulated; "
            "fit one with --signal, or price this one on its history with `backtest --plant`"
        )
    level, per_day = model.scale.level(threshold), DAY_S / model.unit_s
    sign = 1 if level > prior.start_mean else -1
    if sign * prior.drift_mean <= 0:
        raise InputError("prior.drift_mean does not lead to the threshold, so no part would fail")
    return Wear(
        signal=model.signal,
        power=model.scale.power,
        offset=model.scale.offset,
        sign=sign,
        onset_days=onset.scale / per_day if onset else 0.0,
        onset_shape=onset.shape if onset else 1.0,
        start=sign * prior.start_mean,
        start_sd=math.sqrt(prior.start_var),
        drift=sign * prior.drift_mean * per_day,
        drift_sd=math.sqrt(prior.drift_var) * per_day,
        correlation=prior.correlation,
        diffusion=model.diffusion * per_day,
        noise_sd=math.sqrt(model.noise),
        threshold=sign * level,
        threshold_sd=math.sqrt(model.threshold_var),
        spikes=Wear.spikes if model.spikes else 0.0,
        stops=0.0,
        duty=tuple(usual.items()),
    )


def sites_of(plant: Plant, machines: int, seed: int, step_s: float | None) -> list[Site]:
    """A site for each component. A pattern stands for `machines` machines, and a name for one."""
    wears = {}
    for name, component in plant.components.items():
        try:
            wears[name] = wear_of(component.model)
        except InputError as error:
            raise InputError(f"{component.place}.model: {error}") from None
    shortest_s = min(wear.typical_life_s for wear in wears.values())
    fitting = [s for s in _INTERVALS_S if s * _READINGS_IN_A_LIFE <= shortest_s]
    step_s = step_s or max(fitting, default=_INTERVALS_S[0])
    find = plant.component_finder()
    return [
        Site(
            component,
            _names(component, machines, find),
            wears[component.key],
            step_s,
            seed + 1000 * number,
            needs_names(plant.components.values()),
        )
        for number, component in enumerate(plant.components.values())
    ]


def _names(
    component: Component, machines: int, find: Callable[[str], list[Component]]
) -> list[str]:
    names: list[str] = []
    patterns = [entry for entry in component.machines if "*" in entry]
    for entry in component.machines:
        example = re.sub(r"\[(\w)[^\]]*\]", r"\1", entry).replace("?", "1")
        if entry in patterns:
            count = len(range(patterns.index(entry), machines, len(patterns)))
            anything = f"{component.name if component.inline else 'machine'}-*"
            before, _, after = (anything if entry == "*" else example).rpartition("*")
            names += [name + after for name in numbered(before.replace("*", ""), count)]
        else:
            names.append(example)
    own = [name for name in dict.fromkeys(names) if component in find(name)]
    if not own:
        raise InputError(
            f"{component.place}.machines: no name could be made for a machine that has it; "
            'list a name, or a pattern such as "pump-*" that no earlier part takes'
        )
    return own
