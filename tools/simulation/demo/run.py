"""The demo: a simulated plant that does as the pipeline says, watched from the output topics."""

import math
import secrets
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from rich.live import Live
from rich.text import Text

from ....models.economics import DAY_S
from ....schemas.config.plant import Plant, load_plant
from ....schemas.errors import InputError
from ....schemas.records.outputs import Order, Output
from ....schemas.times import SECOND
from ....streams.kafka.settings import OUTPUTS, STOCK, Connection
from ...broker.child import Child
from ...broker.jars import cache_folder, fetch_jars
from ...broker.local import missing_tools
from ...broker.stack import Stack
from ...broker.worker_process import SPARECAST
from ...projection.projection import Projection
from ...report import words
from ...report.page import write_report
from ...terminal import out, plain
from ..plant.plant_file import claim, write_plant
from . import screen
from .links import Link, MemoryLink, kafka_link, read_back
from .live import LivePlant
from .pumps import DAYS, MACHINES, OPTIONS, Pumps, pump_sites

_FRAME_S, _OVERTIME_S = 0.2, 15.0
_FIRST_DAYS, _LINE_EVERY_DAYS = 3, 20
_WORKER_OPTIONS = ("--grace", "0.5s")
_CONSOLE_OPTIONS = ("--clock", "plant", "--label", "Simulated plant")


def run_demo(folder: Path, show_s: float, keep_running: bool = False) -> None:
    """Start everything, show the plant for about so long, sum up, and stop everything."""
    claim(folder)
    out.print(
        Text.assemble(
            ("Sparecast demo: ", "bold"),
            f"{MACHINES} simulated pumps, three bearings each, for {DAYS} days",
        )
    )
    out.print(
        "About 2 % of such bearings fail in a year. These pumps were chosen for having more.",
        style="dim",
    )
    with ExitStack() as running:
        scratch = Path(running.enter_context(TemporaryDirectory(prefix="sparecast-demo-")))
        stack = running.enter_context(Stack(scratch))
        connection = _start_kafka_and_fit(running, stack)
        pumps = Pumps()
        sites = pump_sites(pumps, load_plant(scratch / "history" / "plant.toml"))
        plant = Plant.of(*(site.component for site in sites))
        path, token = write_plant(plant, folder), secrets.token_hex(8)
        if connection:
            with _stage("Starting the worker and the console"):
                stack.start(path, token, None, _WORKER_OPTIONS, _CONSOLE_OPTIONS)
            _announce(stack, token)
        link: Link = MemoryLink(plant)
        if connection:
            link = running.enter_context(kafka_link(connection, listen=True, arrow=True))
        live = LivePlant(sites, link, closed=True)
        route = f"through Kafka at {connection.broker}" if connection else "without a broker"
        records = _watch(live, show_s, route)
        if connection:
            records = [r for name in (*OUTPUTS, STOCK) for r in read_back(connection, name)]
        _sum_up(records, live, pumps, "Read back from the topics" if connection else "Published")
        _leave_report(records, folder)
        if connection and keep_running:
            _stay(stack, token)
    if connection:
        out.print("The console, the worker and Kafka have stopped.")
    elif keep_running:
        out.print("Nothing keeps running: the console needs the broker.")


def _announce(stack: Stack, token: str) -> None:
    parts = ("Console: ", (stack.console.address, "bold"), f"  (its forms need the token {token})")
    out.print(Text.assemble(*parts), soft_wrap=True)


def _stay(stack: Stack, token: str) -> None:
    """Until Ctrl-C. The plant stands still, so that its open orders wait to be received."""
    with suppress(KeyboardInterrupt):
        out.print("\nThe plant is paused. Kafka, the worker and the console run until Ctrl-C.")
        _announce(stack, token)
        stack.watch()


def _start_kafka_and_fit(running: ExitStack, stack: Stack) -> Connection | None:
    """Fit the model while Kafka starts. None: there is no broker."""
    scratch = stack.folder
    settings = [*OPTIONS, "--out", str(scratch / "history")]
    fitting = Child([*SPARECAST, "simulate", *settings], scratch / "fit.log")
    running.callback(fitting.stop)
    connection = None
    if problem := missing_tools() or _download():
        out.print(Text(f"{problem}\nRunning the same stages without a broker.", style="yellow"))
    else:
        with _stage("Starting Apache Kafka"):
            connection = stack.start_kafka(None)
    with _stage("Learning a model from the pumps' two years before"):
        if fitting.process.wait():
            raise InputError(f"the demo's model could not be made:\n{fitting.last_words()}")
    return connection


def _download() -> str | None:
    """Fetch Kafka if this is its first use; what went wrong, if anything."""
    if not cache_folder().is_dir():
        try:
            with _stage("Downloading Apache Kafka (45 MB, only this once)"):
                fetch_jars()
        except InputError as error:
            return str(error)
    return None


@contextmanager
def _stage(what: str) -> Iterator[None]:
    if out.is_terminal:
        with out.status(what):
            yield
        out.print(Text.assemble(("✓ ", "green"), what))
    else:
        out.print(what)
        yield


def _watch(live: LivePlant, show_s: float, route: str) -> list[Output]:
    """Run the plant, and show the records as they come."""
    seen, records = Projection(plant_clock=True), []
    drawn_at, told_day = 0.0, 0
    with ExitStack() as stack:
        display = None
        if out.is_terminal and not out.is_dumb_terminal:
            display = stack.enter_context(Live(console=out, auto_refresh=False))
        else:
            out.print(f"Streaming {route}")
        for arrived in _in_time(live, show_s):
            if live.unanswered:
                raise InputError("the worker stopped answering; run the demo again")
            records += arrived
            for record in arrived:
                seen.add(record)
            seen.commit()
            if display is None:
                told_day = _tell(seen, arrived, _day(live), told_day)
            elif time.monotonic() - drawn_at > _FRAME_S:
                drawn_at = time.monotonic()
                _draw(display, seen, live, route)
        if display:
            _draw(display, seen, live, route)
    return records


def _in_time(live: LivePlant, show_s: float) -> Iterator[list[Output]]:
    """The plant's run. A computer that cannot keep up stops early, after a swap."""
    deadline = math.inf
    for arrived in live.run(DAYS, DAYS * DAY_S / show_s):
        yield arrived
        if _day(live) >= _FIRST_DAYS:  # before then the worker may still be compiling
            deadline = min(deadline, time.monotonic() + show_s + _OVERTIME_S)
        if time.monotonic() > deadline and live.counts["installed"]:
            break
    yield from live.catch_up()


def _day(live: LivePlant) -> int:
    return int((live.time - live.start) / SECOND // DAY_S)


def _draw(display: Live, seen: Projection, live: LivePlant, route: str) -> None:
    day, counts = _day(live), live.counts
    today = words.day(live.time)
    heading = Text.assemble((f"{today}, day {day} of {DAYS}", "bold cyan"), (f"  {route}", "dim"))
    footing = (
        f"{counts['reading']:,} readings, {words.count(counts['removed'], 'planned swap')}, "
        f"{words.count(counts['failed'], 'failure')}. Ctrl-C stops everything."
    )
    display.update(screen.screen(seen, heading, footing, out.size), refresh=True)


def _tell(seen: Projection, arrived: list[Output], day: int, told_day: int) -> int:
    """Print each order, and the plant's state every few days. Returns the day last told of."""
    for order in (record for record in arrived if isinstance(record, Order)):
        out.print(f"  {screen.day(order.time):>6}  {_order(order)}", soft_wrap=True)
    if day < told_day + _LINE_EVERY_DAYS or not seen.stock.reviews():
        return told_day
    first = seen.fleet.select(sort="urgency", limit=1)[0]
    demand = max((review.latest for review in seen.stock.reviews()), key=lambda d: d.mean)
    out.print(
        f"Day {day}. Bearings: {screen.census(seen)}; most urgent is {first.latest.machine} "
        f"{first.name}, life left {words.median_life(first.latest)}. "
        f"Part {demand.part}: {screen.outlook(demand)}.",
        soft_wrap=True,
    )
    return day


def _order(order: Order) -> str:
    due, at_risk = screen.day(order.needed_by), ", ".join(order.positions[:3])
    why = f" (at risk: {at_risk})" if at_risk else ""
    return plain(f"order {order.quantity} × {order.part} by {due}{why}")


def _sum_up(records: list[Output], live: LivePlant, pumps: Pumps, source: str) -> None:
    kinds = Counter(type(record).__name__ for record in records)
    spares = sum(record.quantity for record in records if isinstance(record, Order))
    counts, (failures, harmless) = live.counts, pumps.account(_day(live))
    false_swaps = counts["installed"] - len(pumps.ended)
    out.print(Text("\nSummary (simulated)", style="bold"))
    for line in (
        f"Sent {counts['reading']:,} readings from {MACHINES} machines over {_day(live)} days.",
        f"{source}: {kinds['Health']:,} health records, {kinds['Demand']} demand forecasts, "
        f"{words.count(kinds['Order'], 'order')} for {spares} spares, "
        f"{kinds['Rejected']} rejected.",
        f"Acting on them: {words.count(counts['removed'], 'planned swap')} "
        f"({false_swaps} of a sound bearing), {words.count(counts['failed'], 'failure')}, "
        f"{words.count(counts['approved'], 'approval')} by the buyer, "
        f"{words.count(counts['emergency'], 'emergency purchase')}.",
        f"The same pumps, run to failure: {words.count(failures, 'failure')}. They also had "
        f"{words.count(harmless, 'harmless rise')}.",
    ):
        out.print(line, soft_wrap=True)


def _leave_report(records: list[Output], folder: Path) -> None:
    gathered, path = Projection(plant_clock=True), folder / "report.html"
    for record in records:
        gathered.add(record)
    gathered.commit()
    write_report(gathered, path, note="Simulated plant")
    out.print(Text.assemble("\nReport: ", (plain(str(path.resolve())), "bold")), soft_wrap=True)
    for command, purpose in (
        ("sparecast demo --keep-running", "try the console's forms afterwards"),
        ("sparecast simulate --fleet --compare", "400 such pumps, beside an alarm limit"),
        ("sparecast init --help", "start on your own data"),
    ):
        out.print(Text.assemble(f"  {command:38}", (purpose, "dim")), soft_wrap=True)
