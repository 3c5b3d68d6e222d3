"""Adds signal history and past lives from before a projection began."""

from collections.abc import Iterable

from ....streams.pipeline.outputs import Outputs
from ..fleet.component import replacements_of
from ..fleet.intake import SAME_JOB
from ..fleet.signal import thin
from ..projection import Projection


def backfill(projection: Projection, outputs: Iterable[Outputs]) -> tuple[int, int, int]:
    """Take what is missing from a run over old readings. Gives the components, points and lives.

    Its advice is left out: nobody was given it at the time. A console may be running, since each
    component is one short transaction.
    """
    earlier, db = Projection(), projection.db
    for batch in outputs:
        for record in batch.health:
            earlier.add(record)
        earlier.commit()
    components = points = lives = 0
    for component in projection.fleet.select():
        query = "SELECT id FROM components WHERE machine = ? AND name = ?"
        if not (source := earlier.db.value(query, component.latest.machine, component.name)):
            continue
        number, count = component.number, "SELECT count(*) FROM points WHERE component = ?"
        query = "SELECT ?, time, signal FROM points WHERE component = ? AND time <= ?"
        rows, before = (
            earlier.db.execute(query, (number, source, component.time)),
            db.value(count, number),
        )
        db.executemany("INSERT OR IGNORE INTO points VALUES (?, ?, ?)", rows)
        thin(db, number)
        known = [life.time for life in component.replacements]
        missing = [
            (number, *life)
            for life in replacements_of(earlier.db, source)
            if life.time <= component.time and all(abs(life.time - t) > SAME_JOB for t in known)
        ]
        db.executemany(
            "INSERT OR IGNORE INTO replacements VALUES (?, ?, ?, ?, ?, ?, ?, ?)", missing
        )
        components, lives = components + 1, lives + len(missing)
        points += max(db.value(count, number) - before, 0)
        db.commit()
    return components, points, lives
