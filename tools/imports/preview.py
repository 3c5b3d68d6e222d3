"""What an import would do. The command prints it, and the console shows it."""

from dataclasses import dataclass, field
from datetime import tzinfo
from typing import NamedTuple

import pyarrow as pa

from ...schemas.config.sources.proposal import Proposal
from ...schemas.records.inputs import Event, MachineEvent, subject_of
from ...schemas.times import to_datetime
from ..files.notes import some
from ..report.words import count


class Remark(NamedTuple):
    """Something about one row; or about none, if its line is 0."""

    line: int
    text: str

    def __str__(self) -> str:
        return f"line {self.line}: {self.text}" if self.line else self.text


@dataclass
class Preview:
    """Each row is new, known, passed over or at fault."""

    name: str
    kind: str
    zone: tzinfo
    rows: int = 0
    new: int = 0
    known: int = 0
    events: list[tuple[int, Event]] = field(default_factory=list)  # to send, each with its line
    readings: list[pa.RecordBatch | bytes] = field(default_factory=list)
    passed_over: dict[str, list[str]] = field(default_factory=dict)  # by reason, one for each row
    faults: list[Remark] = field(default_factory=list)
    differences: list[str] = field(default_factory=list)  # from what Sparecast has
    notes: list[str] = field(default_factory=list)
    mapping: Proposal | None = None

    def send(self, line: int, *events: Event) -> None:
        """Count a row as new."""
        self.new += 1
        self.events += [(line, event) for event in events]

    def pass_over(self, reason: str, what: str = "", rows: int = 1) -> None:
        """Count a sound row that is not sent."""
        self.passed_over.setdefault(reason, []).extend([what] * rows)

    @property
    def passed_count(self) -> int:
        """Of rows."""
        return sum(map(len, self.passed_over.values()))

    def summary(self) -> str:
        """The counts."""
        counts = [f"{self.new:,} new", f"{self.known:,} booked before"]
        counts += [f"{self.passed_count:,} passed over"] * bool(self.passed_over)
        counts += [f"{len(self.faults):,} with a fault"] * bool(self.faults)
        return f"{count(self.rows, 'row')}: {', '.join(counts)}"

    def passed(self) -> list[str]:
        """A line for each reason."""
        lines = []
        for reason, found in self.passed_over.items():
            names = some(list(filter(None, dict.fromkeys(found))), 8)
            lines.append(f"{count(len(found), 'row')}, as {reason}" + f": {names}" * bool(names))
        return lines

    def faults_in_words(self) -> list[str]:
        """A line for each fault, however many rows have it."""
        lines: dict[str, list[int]] = {}
        for line, text in self.faults:
            lines.setdefault(text, []).append(line)
        return [
            f"{Remark(first, text)}" + f" (and {count(len(more), 'row')} more)" * bool(more)
            for text, (first, *more) in lines.items()
        ]

    def day(self, time: int) -> str:
        """In the plant's zone."""
        return f"{to_datetime(time).astimezone(self.zone):%Y-%m-%d}"

    def described(self, event: Event) -> str:
        """An event in a few words."""
        if isinstance(event, MachineEvent):
            words = [event.event, event.reverses, event.component and f"on {event.component}"]
        else:
            words = [
                event.event,
                event.reverses,
                None if event.quantity is None else str(event.quantity),
                event.store and f"{'from' if event.to else 'in'} {event.store}",
                event.to and f"to {event.to}",
                event.machine and f"for {event.machine}",
                event.order and f"for order {event.order}",
                None if event.due is None else f"due {self.day(event.due)}",
                None if event.outstanding is None else f"with {event.outstanding} still to come",
            ]
        said = " ".join(filter(None, [*words, event.ref and f"({event.ref})"]))
        return f"{self.day(event.time)} {subject_of(event)}: {said}"
