"""What `sparecast simulate --fleet` does."""

import dataclasses
from pathlib import Path

import msgspec
from rich import box
from rich.table import Table

from ....schemas.errors import InputError
from ....schemas.times import DAY, SECOND, say_duration
from ...terminal import out, plain, print_table, progress
from ..jobs import say_next
from ..plant.plant_file import claim, write_plant
from .crew import FAILURE, NOTICE, PLANNED
from .generate import simulate_plant
from .history import YEAR, History
from .stock_trial import stock_trial
from .stockroom import Stockroom
from .traits import Traits
from .trial import Trial, fitted, halfway, plant_of, trial

MACHINES, YEARS = 400, 4
DAYS = (180, 20 * 365)
MOST_READINGS = 20_000_000  # they are held in memory
_SHARES = {3600.0: (1.0, 0.0), 86400.0: (0.0, 1.0), 30 * 86400.0: (0.0, 0.0)}  # hourly and daily


def history_for(
    seed: int, machines: int | None, duration_s: float | None, step_s: float | None
) -> History:
    """The plant that the command's options ask for."""
    traits, machines = Traits.drawn(seed), machines or MACHINES
    days = (YEARS * YEAR if duration_s is None else duration_s * SECOND) / DAY
    if not DAYS[0] <= days <= DAYS[1]:
        raise InputError(f"--duration: with --fleet it must be from {DAYS[0]} days to 20 years")
    if step_s is not None:
        if step_s not in _SHARES:
            raise InputError("--every: with --fleet it is 1h, 1d or 30d; leave it out for a mix")
        traits = dataclasses.replace(traits, hourly=_SHARES[step_s][0], daily=_SHARES[step_s][1])
    if machines * days * (24 * traits.hourly + traits.daily + 1 / 30) > MOST_READINGS:
        raise InputError(
            f"--fleet: that would be over {MOST_READINGS:,} readings; give fewer --machines, or "
            "a shorter --duration"
        )
    return simulate_plant(seed, machines, days, traits)


def to_files(history: History, folder: Path, room: Stockroom | None) -> None:
    """Write the history, and a plant file whose model has seen its first half."""
    claim(folder)
    with progress() as show:
        show("Fitting a model to the first half", None)
        model = fitted(history.before(halfway(history)))
    if room:
        room.write(folder, model, history.points)
    else:
        write_plant(plant_of(history, model), folder)
    history.write(folder)
    failures = sum(event.event == "failed" for event in history.events)
    harmless = sum(episode.what != "fault" for episode in history.episodes)
    out.print(
        f"Simulated {len(history.rows):,} machines with three bearings each. Readings: "
        f"{len(history.times):,}; failures: {failures:,}; harmless rises and steps: {harmless:,}. "
        "truth.csv lists them. The model was fitted to the first half.",
        soft_wrap=True,
    )
    if room:
        files = (plain(str(folder / f"{name}.csv")) for name in ("readings", "events", "issues"))
        command = "sparecast levels {} --events {} --events {}".format(*files)
        out.print(f"Next: {command} --plant {plain(str(folder / 'plant.toml'))}", soft_wrap=True)
    else:
        say_next(folder)


def to_table(history: History, as_json: bool) -> None:
    """Run a trial, and print it."""
    with progress() as show:
        show("Fitting to the first half, and following the advice through the second", None)
        found = trial(history)
    if as_json:
        print(msgspec.json.encode(found).decode())
        return
    out.print(f"Simulated: {found.components:,} bearings for {found.years:.1f} years", style="bold")
    out.print(_table(found))
    limit = found.limit
    out.print(
        f"A swap costs {PLANNED:,.0f} and needs {say_duration(NOTICE / SECOND)} of "
        f"notice; a failure costs {FAILURE:,.0f}. The model was fitted to as long a time "
        f"before. The limit was chosen in hindsight: {limit.level:g} mm/s, for "
        f"{limit.online_readings} in a row, or {limit.route_readings} on a route.\n"
        f"Not at `run` at the end: {found.not_at_run / found.components:.1%}. Summed over the "
        f"reviews, {found.forecast:,.0f} spares were forecast and {found.needed:,} needed."
    )


def to_stock_table(history: History, room: Stockroom, as_json: bool) -> None:
    """Run a trial of the stockroom, and print it."""
    with progress() as show:
        show("Fitting to the first half, and following the advice and the orders", None)
        found = stock_trial(history, room)
    if as_json:
        print(msgspec.json.encode(found).decode())
        return
    table = Table("Spares", box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    titles = "Used", "Forecast ÷ use", "Fill rate", "Stock value", "List, scaled", "List as it is"
    for title in titles:
        table.add_column(title, justify="right")
    for kind, row in found.kinds.items():
        table.add_row(
            kind,
            f"{row.used:,}",
            "–" if row.forecast_over_use is None else f"{row.forecast_over_use:.2f}",
            f"{row.advice.fill_rate:.1%}",
            f"{row.advice.stock_value:,.0f}",
            "–" if row.scaled_value is None else f"{row.scaled_value:,.0f}",
            f"{row.stock_list.stock_value:,.0f} at {row.stock_list.fill_rate:.1%}",
        )
    out.print(f"Simulated: {len(room.items):,} parts for {found.years:.1f} years", style="bold")
    print_table(table)
    out.print(
        "The fill rate is the share of spares that came off the shelf. The stock list's minimum "
        "and maximum are scaled in hindsight to give the advice's, for each row on its own."
    )
    if found.tuned_value is not None:
        out.print(
            "With the best scale for each kind, also in hindsight, the list gives the fill rate "
            f"of all with a stock value of {found.tuned_value:,.0f}."
        )


def _table(found: Trial) -> Table:
    table = Table("Rule", box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for title in ("Cost", "÷ limit's", "Caught", "Failures", "False swaps"):
        table.add_column(title, justify="right")
    limit = found.limit.outcome
    for name, outcome in (
        ("advice", found.advice),
        ("alarm-limit", limit),
        ("run-to-failure", found.run_to_failure),
    ):
        share = f"{outcome.cost / limit.cost:.2f}" if limit.cost else "–"
        counts = map(str, (outcome.caught, outcome.failures, outcome.false_swaps))
        table.add_row(name, f"{outcome.cost:,.0f}", share, *counts)
    return table
