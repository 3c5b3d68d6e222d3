"""The machines, most urgent first."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from ...schemas.records.outputs import Health
from ...schemas.times import SECOND, say_duration
from .charts import signal_chart
from .gather import Machine
from .markup import Content, Html, folded, legend, section, table, tag
from .words import life_range, median_life, moment, number

CHARTED = 12
MOST_CHARTED = 120
LISTED = 20
MOST_LISTED = 10_000

_COLUMNS = [
    ("#", ".number.quiet.extra"),
    ("Machine", ".name"),
    ("Part", ".name.extra"),
    ("State", ""),
    ("Life left", ".number"),
    ("5–95 %", ".quiet.extra"),
    ("Signal / threshold", ".number.extra"),
    ("Replace by", ".extra"),
    ("Last record", ".quiet.extra"),
]


def matches(name: str, patterns: Sequence[str]) -> bool:
    return any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)


def fleet_section(ranked: Sequence[Machine], now: int, chosen: Sequence[str]) -> Html:
    """Charts of the most urgent machines and the `chosen` ones, then a table of them all."""
    numbered = list(enumerate(ranked, 1))
    charted = [(n, m) for n, m in numbered if n <= CHARTED or matches(m.latest.machine, chosen)]
    charted = charted[:MOST_CHARTED]
    rest = numbered[LISTED:MOST_LISTED]
    lead = "Life counts from each machine's last record."
    if len(charted) < len(ranked):
        lead = f"Charts show {len(charted)} of {len(ranked):,} machines. {lead}"
    unlisted = len(ranked) - MOST_LISTED
    return section(
        "machines",
        "Machines by urgency",
        lead,
        legend(
            ("signal", "signal"),
            ("threshold", "threshold"),
            ("onset", "onset of wear"),
            ("median", "median forecast"),
            ("pale", "5–95 % of failure times"),
        ),
        tag("div.cards", (_card(rank, machine) for rank, machine in charted)),
        tag(
            "div.panel",
            table(_COLUMNS, (_row(rank, machine, now) for rank, machine in numbered[:LISTED])),
            folded(
                f"The next {len(rest):,}",
                table(_COLUMNS, (_row(rank, machine, now) for rank, machine in rest)),
                tag("p.quiet", f"{unlisted:,} less urgent are left out.") if unlisted > 0 else None,
            )
            if rest
            else None,
        ),
    )


def _state(health: Health) -> Content:
    advised = health.action != "run" and health.stage != "failed"
    state = health.action if advised else health.stage
    stuck = health.sensor == "stuck"
    return [tag(f"span.badge.{state}", state), tag("span.badge", "stuck sensor") if stuck else None]


def _card(rank: int, machine: Machine) -> Html:
    health = machine.latest
    life: Content = f"{health.stage.capitalize()} at an age of {say_duration(health.age_s)}"
    if health.stage != "failed" and health.life_p50_s is not None:
        life = [tag("b", median_life(health)), f" left ({life_range(health)})"]
    name = tag("strong", tag("span.rank", str(rank)), tag("bdi", health.machine))
    return tag(
        "figure.panel",
        tag("figcaption", tag("div.line", name, tag("span", _state(health))), tag("p.quiet", life)),
        signal_chart(machine),
    )


def _row(rank: int, machine: Machine, now: int) -> list[Content]:
    health, silent_s = machine.latest, (now - machine.time) / SECOND
    return [
        f"{rank:,}",
        health.machine,
        health.part,
        _state(health),
        median_life(health),
        life_range(health),
        f"{number(health.signal)} / {number(health.threshold)}",
        moment(health.replace_at) if health.replace_at else "–",
        f"{say_duration(silent_s)} ago" if silent_s >= 1 else "current",
    ]
