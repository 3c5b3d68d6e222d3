"""The three things that `sparecast simulate` does."""

import math
import shlex
import signal
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import msgspec
import pyarrow as pa

from ...schemas.config.plant import Plant
from ...schemas.errors import InputError
from ...schemas.records.outputs import Demand
from ...schemas.times import SECOND, format_time, say_duration
from ...streams.kafka.settings import Connection
from ..pricing.comparison import Comparison
from ..pricing.table import print_comparison
from ..terminal import err, out, plain, progress
from ..virtual_plant.closed_loop import FollowPipeline
from ..virtual_plant.loop import UseOneBuyOne, telemetry
from ..virtual_plant.plant_state import START
from .compare import compare
from .plant.history import write_history
from .plant.plant_file import write_plant
from .plant.site import Site, by_part, pooled_state

MOST_AS_JSON = 500  # machines; JSON is easier to look at, and Arrow far cheaper to send


def write_settings(sites: Sequence[Site], folder: Path, source: Path | None) -> None:
    """Write the plant file and its models, unless they are the very files that were read."""
    if source is None or source.resolve() != (folder / "plant.toml").resolve():
        if any(s.component.variant or isinstance(s.component.part.on_hand, dict) for s in sites):
            raise InputError(
                f"{source}: a plant with lists or stores cannot be written out by the simulator; "
                "use --compare, or `simulate --fleet --stock --out` for an example of one"
            )
        write_plant(Plant.of(*(site.component for site in sites)), folder)


def to_files(sites: Sequence[Site], duration_s: float, closed: bool, folder: Path) -> None:
    """Write a history that starts with new parts, so that every life in it is seen whole."""
    steps = _steps(sites, duration_s)
    feeds = []
    for pool in by_part(sites):
        state, components = pooled_state(pool, START, aged=False), [s.component for s in pool]
        policy = FollowPipeline(state, *components) if closed else UseOneBuyOne(state)
        feeds.append(telemetry(state, policy, steps))

    def batches() -> Iterator[pa.RecordBatch]:
        with progress() as show:
            for done, turn in enumerate(zip(*feeds, strict=True)):
                show("Simulating", done / steps)
                yield from (batch for of_state in turn for batch in of_state)

    features = [name for site in sites for name in (site.wear.signal, *dict(site.wear.duty))]
    counts = write_history(batches(), features, folder, sites[0].named)
    out.print(_summary(sites, steps * sites[0].step_s, counts), soft_wrap=True)
    say_next(folder)


def say_next(folder: Path) -> None:
    """Name the files that were written, and the command that reads them."""
    readings, events, plant, results = (
        plain(shlex.quote(str(folder / name)))
        for name in ("readings.csv", "events.csv", "plant.toml", "results")
    )
    out.print(f"Wrote {readings}, {events}, and {plant} with its model. Next:", soft_wrap=True)
    run = f"  sparecast run {readings} --events {events} --plant {plant} --out {results}"
    out.print(run, soft_wrap=True)


def to_broker(
    sites: Sequence[Site],
    duration_s: float,
    closed: bool,
    pace: float | None,
    connection: Connection,
) -> None:
    """Stream until the time is up, or until Ctrl-C or SIGTERM."""
    from .demo.links import kafka_link, read_back  # the Kafka clients are slow to import
    from .demo.live import PATIENCE_S, LivePlant

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    steps = None if math.isinf(duration_s) else _steps(sites, duration_s)
    arrow = sum(len(site.names) for site in sites) > MOST_AS_JSON
    with kafka_link(connection, listen=closed, arrow=arrow) as link, progress() as show:
        earlier = (r for r in read_back(connection, "demand") if isinstance(r, Demand))
        plant = LivePlant(sites, link, closed, earlier)
        again = ", after the run that the topics hold" if plant.start != START else ""
        since, topic = format_time(plant.start), connection.topic("readings")
        err.print(f"Streaming to {topic}, from {since}{again}", soft_wrap=True)
        warned = False
        with suppress(KeyboardInterrupt):
            for _ in plant.run(steps, pace):
                share = (plant.time - plant.start) / SECOND / duration_s if steps else None
                show(f"{format_time(plant.time)[:10]}: {plant.counts['reading']:,} readings", share)
                if plant.unanswered and not warned:
                    err.print(
                        f"No forecast has come for {say_duration(PATIENCE_S)}, so the plant runs "
                        "on without advice. Is a worker running, with this plant's file?",
                        soft_wrap=True,
                    )
                warned = plant.unanswered
    out.print(_summary(sites, (plant.time - plant.start) / SECOND, plant.counts), soft_wrap=True)


def to_table(
    sites: Sequence[Site], duration_s: float, policies: Sequence[str], as_json: bool
) -> None:
    """Price the policies, and print the comparison."""
    with progress() as show:
        parts = [compare(pool, duration_s, policies, show) for pool in by_part(sites)]
    comparison = Comparison(source="simulated", parts=parts)
    if as_json:
        print(msgspec.json.encode(comparison).decode())
    else:
        print_comparison(comparison)


def _steps(sites: Sequence[Site], duration_s: float) -> int:
    return math.ceil(duration_s / sites[0].step_s)


def _summary(sites: Sequence[Site], duration_s: float, counts: Counter[str]) -> str:
    machines = len({name for site in sites for name in site.names})
    return (
        f"Simulated {machines:,} machine{'s' * (machines != 1)} for {say_duration(duration_s)}. "
        f"Readings: {counts['reading']:,}; failures: {counts['failed']:,}; "
        f"planned swaps: {counts['removed']:,}; deliveries: {counts['received']:,}."
    )
