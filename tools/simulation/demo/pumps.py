"""The demo's plant: pumps with three monitored bearings, two of which are the same part."""

from msgspec.structs import replace

from ....schemas.config.component import Component
from ..plant.example import BEARING, STEP_S
from ..plant.site import Site, numbered

MACHINES = 30
# Each position's part, and the opening stock of that part.
_POSITIONS = {"motor_de": ("6309", 6), "pump_de": ("6309", 6), "motor_nde": ("6207", 3)}


def pump_sites(example: Component) -> list[Site]:
    """Every position has the model, costs and times of the example's bearing."""
    names, sites = numbered("pump-", MACHINES), []
    for seed, (name, (part_name, on_hand)) in enumerate(_POSITIONS.items()):
        part = replace(example.part, name=part_name, on_hand=on_hand)
        component = replace(example, name=name, part=part, inline=False, unit="mm/s")
        sites.append(Site(component, names, BEARING, STEP_S, seed, named=True))
    return sites
