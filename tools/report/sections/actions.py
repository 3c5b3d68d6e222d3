"""The headline, and why a component is to be replaced."""

from collections.abc import Sequence
from datetime import UTC, tzinfo

from ....schemas.records.outputs import Health
from ....schemas.times import DAY, SECOND, parse_time, say_duration
from ...projection.fleet.component import ComponentState
from ...projection.fleet.index import Filter
from ...projection.fleet.urgency import is_advised, is_due
from ...projection.stock.order_lines import OrderLine
from ..words import count, day, life_range, number, unit_of
from .view import Badge, View

MOST_SHOWN = 5
LEAST_SHOWN = 3  # a panel with fewer urgent entries is filled up with the next ones
_SOON = 90 * DAY


def headline(lines: Sequence[OrderLine], due: int, moved: int = 0) -> str:
    """All that needs doing, in a line."""
    spares = sum(
        line.purchase.quantity for line in lines if line.status == "new" and not line.to_place
    )
    nothing = "Nothing new" if any(line.is_open for line in lines) else "Nothing"
    others = (
        (moved, "spare", "move"),
        (sum(line.to_place for line in lines), "order", "place"),
        (sum(line.to_chase for line in lines), "order", "chase"),
    )
    return ", ".join(
        [
            f"{count(spares, 'spare') if spares else nothing} to order",
            *(f"{count(n, noun)} to {verb}" for n, noun, verb in others if n),
            f"{count(due, 'part') if due else 'nothing'} to replace",
        ]
    )


def next_replacements(view: View) -> list[ComponentState]:
    """The most urgent of those that are due, then those that are planned soon or have advice."""
    fleet = view.state.fleet
    due = fleet.select(Filter("due"), "urgency", limit=MOST_SHOWN)
    planned = fleet.select(Filter("planned"), "date", limit=LEAST_SHOWN)
    soon = (c for c in planned if parse_time(c.latest.replace_at or "") < view.now + _SOON)
    advised = fleet.select(Filter("advised"), "date", limit=LEAST_SHOWN)
    found = {component.key: component for component in (*due, *soon, *advised)}
    return list(found.values())[: max(len(due), LEAST_SHOWN)]


def due_when(health: Health, view: View) -> Badge:
    """When a part should be replaced."""
    at, style = health.replace_at, "replace" if is_due(health, view.now) else ""
    if health.stage == "failed" or at is None or parse_time(at) == view.now:
        return Badge("now" if style else "no date yet", style)
    return Badge(f"{'by' if parse_time(at) > view.now else 'due since'} {view.when(at)}", style)


def why_due(component: ComponentState, now: int, zone: tzinfo = UTC) -> str:
    """A component's condition, in two or three sentences."""
    health = component.latest
    age = ("at least " if "age_unknown" in health.warnings else "") + say_duration(health.age_s)
    if health.stage == "failed":
        sentences = [f"Failed after {age} in service."]
    elif component.onset is not None and component.onset < component.time:
        sentences = [f"Degrading for {say_duration((component.time - component.onset) / SECOND)}."]
    elif "age_unknown" in health.warnings and not health.age_s:
        sentences = ["Its age is not known."]
    else:
        sentences = [f"In service for {age}."]
    if "stopped" in health.warnings:  # its signal then says nothing of its wear
        sentences.append("The machine stands still.")
    elif health.signal is not None and health.threshold is not None:
        signal, threshold = number(health.signal), number(health.threshold)
        unit = f" {unit_of(health)}".rstrip()
        sentences.append(f"The signal is {signal}{unit} against a threshold of {threshold}.")
    if is_due(health, now) and not is_advised(health):
        sentences.append(f"Its date has passed, with no record since {day(component.time, zone)}.")
    elif health.stage != "failed" and health.life_p50_s is not None:
        median = say_duration(health.life_p50_s)
        sentences.append(f"About {median} of life left ({life_range(health)}).")
    return " ".join(sentences)
