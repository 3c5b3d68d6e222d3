"""The manual's studies: `python -m sparecast.tools.simulation.studies NAME`."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ....models.fitting.fit import fit
from ....models.validation.folds import folds
from ....schemas.config.component import inline_component
from ...files.history.lifetimes import read_units
from ...files.options import ReadOptions
from ...pricing.recorded.lives import RecordedLives
from ...pricing.recorded.pricing import Fold, price_part
from ...pricing.table import with_interval
from . import bearing, issues, pool

RECORDED_LIVES = 400  # dealt out to a study's machines, in shuffled rounds
PRONOSTIA_HEADINGS = ("Policy", "Cost per 10 s", "Failures", "Life used", "joint ÷ this")


def pronostia_rows(folder: Path) -> Iterator[list[str]]:
    """Leave one bearing out; planned 25, failure 100, notice 40 s, and a spare always at hand."""
    units = read_units(folder / "train.csv", folder / "train_events.csv", ReadOptions())
    fitted = [Fold(fit(training), training, held_out) for training, held_out in folds(units)]
    costs = {"planned": 25, "failure": 100}
    part = inline_component(fitted[0].model, policy="joint", notice_s=40, on_hand=1, costs=costs)
    for row in price_part([(part, fitted)]).policies:
        yield [
            row.policy,
            with_interval(row.cost_rate, lambda per_day: f"{per_day / 8640:.4f}"),
            f"{row.failures.value * row.replacements:.0f} of {row.replacements}"
            if row.failures
            else "",
            with_interval(row.life_used, "{:.0%}".format),
            with_interval(row.cost_ratio, "{:.2f}".format),
        ]


def recorded_fleet(folder: Path, day_s: float) -> pool.Fleet:
    """Every other life of a history teaches the model, and the rest are run in turn."""
    units = read_units(next(folder.glob("train.*")), folder / "train_events.csv", ReadOptions())
    model, held_out = fit(units[::2]), [unit for unit in units[1::2] if unit.failed]

    def lives(machines: int) -> RecordedLives:
        each, random = max(RECORDED_LIVES // machines, 2), np.random.default_rng(0)
        rounds = [random.permutation(len(held_out)) for _ in range(machines * each)]
        dealt = np.concatenate(rounds)[: machines * each].reshape(each, machines).T
        return RecordedLives([[held_out[i] for i in own] for own in dealt], model.features, day_s)

    life_s = sum(unit.end_s for unit in held_out) / len(held_out)
    return pool.Fleet(inline_component(model), lives, life_s, day_s)


def main() -> None:
    """Print a study as a Markdown table, a row at a time."""
    parser = argparse.ArgumentParser(description="Reproduce a study of the manual.")
    studies = parser.add_subparsers(dest="study", required=True)
    studies.add_parser("bearing", help="the bearing case of Elwany and Gebraeel")
    studies.add_parser("pool", help="200 simulated pumps in a closed loop")
    fleet = studies.add_parser("fleet", help="the same for 20 machines that run recorded lives")
    fleet.add_argument("folder", type=Path, help="holds a train file and train_events.csv")
    fleet.add_argument("--day", type=float, default=1, help="the hours that stand for a day")
    pronostia = studies.add_parser("pronostia", help="real bearings, each left out in turn")
    pronostia.add_argument("folder", type=Path, help="holds train.csv and train_events.csv")
    monthly = studies.add_parser("issues", help="levels from issues alone, on real monthly demand")
    monthly.add_argument("file", type=Path, help="part, description, lead months, price, months")
    chosen = parser.parse_args()
    headings: tuple[str, ...]
    if chosen.study == "pronostia":
        headings, rows = PRONOSTIA_HEADINGS, pronostia_rows(chosen.folder)
    elif chosen.study == "bearing":
        headings, rows = bearing.HEADINGS, bearing.rows()
    elif chosen.study == "issues":
        headings, rows = issues.HEADINGS, issues.rows(chosen.file)
    elif chosen.study == "pool":
        headings, rows = pool.HEADINGS, pool.rows(pool.pumps(), 200, 1200)
    else:
        recorded = recorded_fleet(chosen.folder, chosen.day * 3600)
        headings, rows = pool.HEADINGS, pool.rows(recorded, 20, 1500, (7, 30))
    print(f"| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
