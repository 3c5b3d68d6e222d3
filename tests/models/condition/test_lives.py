"""A recorded history is cut into the lives that the worker follows."""

import numpy as np

from sparecast.streams.pipeline.in_memory import Pipeline
from sparecast.tools.files.history.feed import feed
from sparecast.tools.files.history.lifetimes import read_units
from sparecast.tools.files.options import ReadOptions
from support.histories import save
from support.points import lone, noisy, rows
from support.stages import DAY, T0, event, run

DAYS = 30
WORDS = ["installed", "no spare", "failed", "removed", "stopped", "serviced"]


def log_of(rng):
    """Events at and between the readings' times, and before and after them all."""
    days = np.sort(rng.choice(np.arange(-8, DAYS + 4, 0.5), rng.integers(1, 7), replace=False))
    log, ends = [], []
    for day, word in zip(days.tolist(), rng.choice(WORDS, len(days)).tolist(), strict=True):
        if word in ("failed", "removed"):
            # A further end, but for the removal of what failed, shows in hindsight that a part
            # went in unrecorded. The worker cannot know that.
            if ends and (ends, word) != (["failed"], "removed"):
                continue
            ends.append(word)
            log.append((day, word))
            if rng.random() < 0.3:
                log.append((day, str(rng.choice(WORDS[:2]))))
        else:
            log += [(day, word), *[(day + 0.25, "started")] * (word == "stopped")]
        ends = [] if log[-1][1] in WORDS[:2] else ends
    return log


def history_of(log, machine):
    records = rows(machine=machine, rms=noisy((2.0, DAYS)))
    for day, word in log:
        more = {"spare": False} if word == "no spare" else {}
        records.append(event(day * 24 * 60, "installed" if more else word, machine, **more))
    return records


def followed(health):
    """The age at each reading of a part in service, and the last reading before each failure."""
    ages, failures = {}, set()
    for record in health:
        if record.event is None and record.stage == "healthy":
            ages[record.signal] = record.age_s
        elif record.stage == "failed" and record.event and record.signal in ages:
            failures.add(record.signal)
    return ages, failures


def cut(units):
    ages = {x: age for u in units for x, age in zip(u.features["rms"], u.age_s, strict=True)}
    return ages, {unit.features["rms"][-1] for unit in units if unit.failed}


def saved(folder, records):
    return save(folder, b"\n".join(records).decode(), "h.jsonl")


def test_the_reader_and_the_worker_agree_on_any_log(tmp_path):
    rng = np.random.default_rng(0)
    logs = {f"pump-{number}": log_of(rng) for number in range(300)}
    path = saved(tmp_path, [r for machine, log in logs.items() for r in history_of(log, machine)])
    health = Pipeline(lone(), plans=False).feed(*feed(path, None, ReadOptions())).health
    units = read_units(path, None, ReadOptions())
    assert sum(unit.failed for unit in units) > 50
    for machine, log in logs.items():
        ours = cut([unit for unit in units if unit.machine == machine])
        assert ours == followed(record for record in health if record.machine == machine), log


def test_a_date_that_is_entered_later_corrects_an_installation(tmp_path):
    date = event(-100 * 24 * 60, "installed", spare=False, entered=T0 + 5 * DAY)
    records = [event(0, "installed"), *rows(rms=noisy((2.0, 6))), date]
    (live,) = run(records, lone()).last.values()
    (unit,) = read_units(saved(tmp_path, records), None, ReadOptions())
    assert unit.end_s == live.age_s == 105 * DAY
