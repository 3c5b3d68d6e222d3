"""The three-year plant in the shared data, as a history that a trial can follow."""

import csv
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from sparecast.schemas.codecs.arrow import TIME
from sparecast.schemas.times import parse_time
from sparecast.tools.simulation.fleet.history import Episode, Event, History, failure_events

POINTS = ("motor_de", "motor_nde", "drv_de")
KINDS = {"fault": "fault", "sudden fault": "fault", "step": "step"}


def shared_fleet(folder: Path, every: int = 1) -> History:
    """With `every` above 1, a share of its machines."""
    table = arrow_csv.read_csv(folder / "readings.csv.gz")
    table = table.rename_columns(["machine", "time", *table.column_names[2:]])
    table = table.set_column(1, "time", table["time"].cast(pa.timestamp("us")).cast(TIME))
    kept = sorted(set(table["machine"].to_pylist()))[::every]
    table = table.filter(pc.is_in(table["machine"], pa.array(kept)))
    table = table.sort_by("time").combine_chunks()
    episodes = [
        Episode(
            row["machine"],
            row["point"],
            KINDS.get(row["what"], "rise"),
            parse_time(f"{row['start']}T00:00:00Z"),
            parse_time(f"{row['end'] or row['start']}T14:00:00Z"),
        )
        for row in rows(folder / "truth.csv")
        if row["machine"] in kept
    ]
    events = [event for e in episodes if e.what == "fault" for event in failure_events(e)]
    events += [
        Event(parse_time(f"{row['Date']}Z"), row["Equipment"], row["Position"], "serviced")
        for row in rows(folder / "work_orders.csv")
        if row["OrderType"] == "PM02" and row["Equipment"] in kept
    ]
    end = table["time"][-1].value
    events = sorted(event for event in events if event.time <= end)
    return History(table, table["rpm"].to_numpy() > 0, POINTS, events, episodes)


def rows(path):
    return csv.DictReader(path.read_text().splitlines())
