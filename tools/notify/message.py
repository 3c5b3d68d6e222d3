"""A notification, and the message that carries one or several."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from typing import Literal, get_args

import msgspec
from msgspec.structs import replace

Kind = Literal["failure", "advice", "purchase", "late_order", "sensor"]
About = dict[str, str | int | None]
KINDS: tuple[Kind, ...] = get_args(Kind)  # the most urgent first

_LISTED = 10  # lines of each kind in a summary or a digest
_NOUNS: dict[Kind, tuple[str, str]] = {
    "failure": ("failure", "failures"),
    "advice": ("component with advice", "components with advice"),
    "purchase": ("part to get", "parts to get"),
    "late_order": ("late order", "late orders"),
    "sensor": ("bad sensor", "bad sensors"),
}


class Notification(msgspec.Struct, frozen=True, kw_only=True):
    """Something that needs attention. Its `id` is the same for as long as that lasts."""

    id: str
    kind: Kind
    title: str
    text: str
    path: str  # of its page in the console
    sites: list[str] = []  # empty if it is of no site in particular
    about: About = {}  # for programs: its machine, part, order and the like
    acknowledged: bool = False


class Message(msgspec.Struct, frozen=True, kw_only=True):
    """All of its text is plain, and each channel must keep it so."""

    id: str
    kind: Kind | Literal["summary", "digest", "test"]
    title: str
    lines: list[str]
    path: str = "/"
    items: list[Notification] = []


def id_from(*parts: object) -> str:
    """Short and safe in a header, whatever the names that it derives from."""
    return hashlib.blake2b(msgspec.json.encode(parts), digest_size=12).hexdigest()


def single(item: Notification) -> Message:
    """One notification on its own."""
    lines = [item.text]
    return Message(
        id=item.id, kind=item.kind, title=item.title, lines=lines, path=item.path, items=[item]
    )


def summary(items: list[Notification]) -> Message:
    """In place of more messages than anyone would read."""
    name = id_from(*sorted(item.id for item in items))
    if len(items) == 1:
        return replace(single(items[0]), id=name, kind="summary")
    return Message(id=name, kind="summary", title=_counts(items), lines=_lines(items), items=items)


def digest(day: str, items: list[Notification], notices: Sequence[str], most: int) -> Message:
    """All that stands. With `notices` an empty list is no news that all is well."""
    quiet = "the data may be out of date" if notices else "nothing needs attention"
    return Message(
        id=f"digest-{day}",
        kind="digest",
        title=f"Daily digest of {day}: {_counts(items) or quiet}",
        lines=[*notices, *_lines(items)] or ["No failure, advice, late order or bad sensor."],
        items=items[:most],
    )


def _counts(items: list[Notification]) -> str:
    counts = Counter(item.kind for item in items)
    return ", ".join(f"{counts[k]:,} {_NOUNS[k][counts[k] > 1]}" for k in KINDS if counts[k])


def _lines(items: list[Notification]) -> list[str]:
    lines = []
    for kind in KINDS:
        titles = [item.title for item in items if item.kind == kind]
        lines += titles[:_LISTED]
        if len(titles) > _LISTED:
            lines.append(f"… and {len(titles) - _LISTED:,} more.")
    return lines
