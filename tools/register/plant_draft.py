"""A first plant file, from what a history shows."""

import glob
import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ...models.history import Unit
from ...schemas.config.plant import matcher
from ...schemas.config.sources.proposal import toml_key, toml_value
from ...schemas.times import parse_duration, say_duration
from .components import ComponentDraft

_ROUND = (
    "1s 2s 5s 10s 30s 1m 2m 5m 10m 15m 30m 1h 2h 4h 8h 12h 1d 2d 3d 7d 14d 30d 60d 90d 180d 365d"
)
_PERIODS = {text: parse_duration(text) for text in _ROUND.split()}
_HOUR, _DAY = _PERIODS["1h"], _PERIODS["1d"]
_MOST_PATTERNS = 8

_STOCK_COSTS = (
    ("unit = 100", "the price of a spare"),
    ("emergency = 500", "the premium for a spare bought at once, if one can be"),
    ("holding_per_day = 0.1", "keeping one spare in stock"),
    ("shortage_per_day = 2000", "a machine standing still"),
    ("ordering = 50", "placing an order"),
)
_SWAP_COSTS = (
    ("planned = 300", "a planned replacement"),
    ("failure = 3000", "a replacement after failure"),
)


class Periods(NamedTuple):
    """The periods that suit a history, as the file spells them."""

    seen: str  # what they follow from
    review: str
    publish: str
    lead_time: str
    notice: str
    max_gap: str | None

    def watching(self, terse: bool = False) -> list[str]:
        """A component's lines; if `terse`, without one that states the default."""
        publish = f'publish_every = "{self.publish}"'
        notice, pause = f'notice = "{self.notice}"', f'max_gap = "{self.max_gap}"'
        is_shown = not terse or self.publish != "1h"
        return [
            *([line(publish, "how often unchanged health is published")] if is_shown else []),
            line(notice, "PLACEHOLDER: what the crew needs before a planned swap"),
            *([line(pause, "a longer pause is a clock fault")] if self.max_gap else []),
        ]


def periods_of(units: Sequence[Unit], slowest_review_s: float = math.inf) -> Periods:
    """From how often the machines are read, and how long their parts last."""
    steps = [np.diff(np.unique(unit.age_s)) for unit in units]
    spacings = [float(np.median(step)) for step in steps if len(step)]
    lives = [unit.end_s for unit in units if unit.failed and unit.end_s > 0]
    if spacings:
        # A review waits for every machine, so the slower ones set its pace.
        usual, slow = np.percentile(spacings, [50, 90]).tolist()
        life = float(np.median(lives)) if lives else max(unit.end_s for unit in units)
        seen = f"a reading every {say_duration(usual)}, "
        seen += f"{'a median life' if lives else 'no failure in a span'} of {say_duration(life)}"
    else:
        usual, slow, life, seen = _HOUR, _HOUR, 365 * _DAY, "one reading each"
    review = _round_up(min(slowest_review_s, max(slow, min(_DAY, life / 100))))
    gap = max((step.max(initial=0) for step in steps), default=0)
    return Periods(
        seen=seen,
        review=review,
        publish=_round_up(min(_HOUR, max(usual, _PERIODS[review] / 10))),
        lead_time=_round_up(max(_PERIODS[review], min(14 * _DAY, life / 15))),
        notice=_round_up(min(8 * _HOUR, life / 100)),
        max_gap=f"{2 * gap / _DAY:.0f}d" if gap > 90 * _DAY else None,
    )


def draft_plant(
    units: Sequence[Unit],
    part: str,
    model: str,
    components: Sequence[ComponentDraft] = (),
    sources: Sequence[str] = (),
) -> str:
    """The text of a plant file with one part. The models' paths are relative to the file."""
    machines = {unit.machine for unit in units}
    periods = periods_of(units)
    review, lead_time, watching = periods.review, periods.lead_time, periods.watching()
    count = f"{len(machines):,} machine{'s' * (len(machines) > 1)}"
    lines = [
        f"# From a history of {count}: {periods.seen}.",
        "# A history does not tell the values marked PLACEHOLDER. They are made up, and the",
        "# orders depend on them, so put in your own. `sparecast check` validates this file.",
        "",
        *(f"# How this file is read, with sample values.\n{table}\n" for table in sources),
        "# One table for each kind of spare."
        + ("" if components else " A machine belongs to the first that lists it."),
        f"[parts.{toml_key(part)}]",
        *([] if components else [*_selection(model, machine_patterns(machines)), *watching]),
        line('policy = "base-stock"', "or sequential, joint, optimal, spot"),
        line(f'review_every = "{review}"', "how often stock is reviewed and orders are placed"),
        line(f'lead_time = "{lead_time}"', "PLACEHOLDER: from order to delivery"),
        line("on_hand = 0", "PLACEHOLDER: spares in stock at the start"),
        "",
        "# Money, in any one currency.",
        f"[parts.{toml_key(part)}.costs]",
    ]
    costs = _STOCK_COSTS if components else (*_STOCK_COSTS, *_SWAP_COSTS)
    lines += [line(setting, f"PLACEHOLDER: {meaning}") for setting, meaning in costs]
    if components:
        lines += ["", "# One table for each measuring point. Those that take other spares need"]
        lines += ["# parts of their own."]
    for component in components:
        lines += [*_component(component, part, machines), *watching, _swap_costs(), ""]
    return "\n".join(lines).rstrip() + "\n"


def _selection(model: str, patterns: list[str]) -> list[str]:
    return [
        line(f"model = {toml_value(model)}", "written by `sparecast fit`; relative to this file"),
        line(f"machines = {toml_value(patterns)}", "names, or patterns with * and ?"),
    ]


def _component(component: ComponentDraft, part: str, machines: set[str]) -> list[str]:
    patterns = machine_patterns(component.machines)
    if any(map(matcher(patterns), machines.difference(component.machines))):
        patterns = list(map(glob.escape, component.machines))  # not every machine has this point
    lines = [
        f"[components.{toml_key(component.name)}]",
        line(f"part = {toml_value(part)}", "PLACEHOLDER: the spare that fits here"),
        *_selection(component.model.as_posix(), patterns),
    ]
    return lines + features_line(component)


def features_line(component: ComponentDraft) -> list[str]:
    """No line, where the readings use the model's names."""
    setting = f"features = {toml_value(component.features)}"
    return [line(setting, "the model's name = this one's")] if component.features else []


def _swap_costs() -> str:
    settings, meanings = zip(*_SWAP_COSTS, strict=True)
    return line(f"costs = {{ {', '.join(settings)} }}", f"PLACEHOLDER: {'; '.join(meanings)}")


def machine_patterns(machines: Iterable[str]) -> list[str]:
    """A few patterns that match these machines, and others that are numbered like them."""
    patterns = set()
    for machine in machines:
        found = re.match(r"\D+(?=\d)|.+[ _-](?=\w$)", machine)
        patterns.add(f"{glob.escape(found[0])}*" if found else glob.escape(machine))
    return sorted(patterns) if len(patterns) <= _MOST_PATTERNS else ["*"]


def _round_up(seconds: float) -> str:
    """The shortest round period that is not shorter, but for a logger's jitter."""
    return next((text for text, size in _PERIODS.items() if size >= 0.95 * seconds), "365d")


def line(setting: str, comment: str) -> str:
    """A setting with its comment."""
    return f"{setting:<26}  # {comment}"
