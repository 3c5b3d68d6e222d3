"""`sparecast simulate`"""

import math
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...schemas.errors import InputError
from ...schemas.limits import MAX_MACHINES
from ...schemas.times import say_duration
from ...streams.kafka.settings import DEFAULT_PREFIX, Connection
from ..options import Prefix, option, seconds_of
from ..terminal import progress

if TYPE_CHECKING:
    from ..simulation.plant.site import Site

USUAL_LIVES, USUAL_MACHINES = 3, 40


class PolicyName(StrEnum):
    BASE_STOCK = "base-stock"
    SEQUENTIAL = "sequential"
    JOINT = "joint"
    OPTIMAL = "optimal"
    SPOT = "spot"


def command(
    out: Annotated[
        Path | None, option("DIR", "Write the history, a plant file and its model here.")
    ] = None,
    broker: Annotated[
        str | None,  # no envvar: made-up readings must never reach a real plant's topics unasked
        option("HOST:PORT", "Stream to this Kafka, with parts of every age."),
    ] = None,
    compare: Annotated[
        bool, typer.Option("--compare", help="Price the policies and the baselines.")
    ] = False,
    fleet: Annotated[
        bool,
        typer.Option("--fleet", help="A plant where faults are rare, and most rises harmless."),
    ] = False,
    stock: Annotated[
        bool,
        typer.Option("--stock", help="With --fleet: two stores, seals, motors and other use."),
    ] = False,
    plant: Annotated[
        Path | None, option("FILE", "Simulate this plant, wearing as its models say.")
    ] = None,
    machines: Annotated[
        int | None,
        typer.Option(
            min=1, max=MAX_MACHINES, metavar="N", help="For each part. Default: 40; --fleet, 400."
        ),
    ] = None,
    duration: Annotated[
        str | None, option("TIME", 'Such as 90d, or "forever". Default: three lives; --fleet, 4y.')
    ] = None,
    every: Annotated[str | None, option("TIME", "Between readings. The example's is 4h.")] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Which random plant.")] = 0,
    closed_loop: Annotated[
        bool,
        typer.Option("--closed-loop", help="Swap and buy as the pipeline says, not at failure."),
    ] = False,
    policy: Annotated[
        list[PolicyName] | None,
        typer.Option(help="In place of the plant's own. With --compare, give it for each one."),
    ] = None,
    pace: Annotated[
        str | None, option("TIME", "Simulated time per second. Default: flat out.")
    ] = None,
    prefix: Prefix = DEFAULT_PREFIX,
    as_json: Annotated[bool, typer.Option("--json", help="Print the comparison as JSON.")] = False,
) -> None:
    """Simulate a plant: into files, into Kafka, or to see what each policy would cost.

    With --fleet, about 2 % of bearings fail in a year, and the seed draws the plant's nature.
    Without that or --plant it is a set of pumps whose bearings last four months. The same seed
    gives the same wear under every policy.

    \b
    Example: sparecast simulate --fleet --compare
             sparecast simulate --fleet --stock --compare
             sparecast simulate --out plant
             sparecast simulate --compare --machines 200
             sparecast simulate --broker 127.0.0.1:9092 --closed-loop --pace 1d
    """
    policies = [name.value for name in policy or ()]
    duration_s = math.inf if duration == "forever" else _seconds(duration, "--duration", 0)
    pace_s, step_s = _seconds(pace, "--pace", 0.001), _seconds(every, "--every", 0.001)
    for wrong, cure in (
        (
            not (out or broker or compare),
            "say what to do: --out DIR, --broker HOST:PORT or --compare",
        ),
        (
            fleet and (broker or plant or closed_loop or policies),
            "--fleet takes --out or --compare, and no --broker, --plant, --closed-loop or "
            "--policy; `sparecast replay` sends its files to Kafka",
        ),
        (stock and not fleet, "--stock is for --fleet"),
        (compare and (out or broker), "--compare writes and sends nothing; give it alone"),
        (as_json and not compare, "--json is for --compare"),
        (len(policies) > 1 and not compare, "--policy can be given once, or often with --compare"),
        (pace and not broker, "--pace is for --broker"),
        (duration_s == math.inf and not broker, "--duration forever is for --broker"),
        (duration_s == 0 and compare, "--duration must be above 0 for --compare"),
    ):
        if wrong:
            raise InputError(cure)
    if fleet:
        from ..simulation.fleet import jobs as fleet_jobs
        from ..simulation.fleet.stockroom import stockroom_for

        history = fleet_jobs.history_for(seed, machines, duration_s, step_s)
        room = stockroom_for(history, seed) if stock else None
        if out:
            return fleet_jobs.to_files(history, out, room)
        if room:
            return fleet_jobs.to_stock_table(history, room, as_json)
        return fleet_jobs.to_table(history, as_json)
    connection = Connection(broker, prefix) if broker else None

    from ..simulation import jobs
    from ..simulation.plant import plant_file

    if out:
        plant_file.claim(out)
    sites = _sites(plant, machines or USUAL_MACHINES, seed, step_s, policies)
    if duration_s is None:
        duration_s = USUAL_LIVES * max(site.wear.typical_life_s for site in sites)
    if out:
        jobs.write_settings(sites, out, plant)
    if connection:
        jobs.to_broker(sites, duration_s, closed_loop, pace_s, connection)
    elif out:
        jobs.to_files(sites, duration_s, closed_loop, out)
    else:
        jobs.to_table(sites, duration_s, policies, as_json)


def _sites(
    plant: Path | None, machines: int, seed: int, step_s: float | None, policies: list[str]
) -> list["Site"]:
    from ...schemas.config.component import with_fields
    from ...schemas.config.plant import Plant
    from ..plants import open_plant
    from ..simulation.plant import example, truth

    chosen = {"policy": policies[0]} if policies else {}
    if plant is None:
        with progress() as show:
            show("Fitting a model to the example's earlier bearings", None)
            return [example.example_site(machines, seed, step_s or example.STEP_S, **chosen)]
    components = (with_fields(c, **chosen) for c in open_plant(plant).components.values())
    try:
        return truth.sites_of(Plant.of(*components), machines, seed, step_s)
    except InputError as error:
        raise InputError(f"{plant}: {error}") from None


def _seconds(text: str | None, flag: str, least: float) -> float | None:
    if text is None:
        return None
    seconds = seconds_of(flag, text)
    if seconds < least:
        raise InputError(f"{flag}: must be from {say_duration(least)} to 1,000 years")
    return seconds
