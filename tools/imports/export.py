"""An export's rows as documents. Nothing here knows what has been booked."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from msgspec import structs

from ...schemas.codecs.documents.document import Document, PassedOver
from ...schemas.codecs.documents.kinds import document_of
from ...schemas.codecs.documents.movements import meaning_of
from ...schemas.codecs.documents.names import PlantNames
from ...schemas.config.plant import Plant
from ...schemas.config.sources.file import FileSource, zone_of
from ...schemas.errors import Refusal
from ..files.lists.reader import Listed, Row, read_list
from ..files.notes import note, quote, some
from ..files.options import ReadOptions
from ..files.proposal.event_words import guessed_meanings
from .columns import wanted_for
from .preview import Preview, Remark

_OF_RECEIPTS = re.compile(r"receipt|deliver|purchase|\bpo(num)?\b", re.IGNORECASE)


class Line(NamedTuple):
    """A row, and the document that it is."""

    row: Row
    document: Document


@dataclass(frozen=True)
class Export:
    """The rows that concern the plant. `preview` has the others already."""

    plant: Plant
    listed: Listed
    lines: list[Line]
    preview: Preview
    now: int
    as_of: int | None  # when it was exported, if the user has said


def read_export(path: Path, read: ReadOptions, plant: Plant, now: int, as_of: int | None) -> Export:
    """`read.holds` is the kind. Raises `InputError` if the file cannot be read at all."""
    listed = read_list(path, wanted_for(read.holds), read, keeps_faults=True)
    source, names = _completed(listed), PlantNames(plant)
    listed = replace(listed, source=source)
    preview = Preview(
        path.name, read.holds, zone_of(source.timezone or plant.timezone), len(listed.rows)
    )
    preview.mapping = listed.proposal(listed.table.read.source or read.holds)
    if listed.unused:
        note(f"the columns {some(listed.unused, 20)} are not used")
    lines = []
    for row in listed.rows:
        try:
            if "part" in row.cells:  # the faults of other parts are no concern
                names.part(row.cells["part"])
            elif set(row.faults) == {"part"} and read.holds != "stock" and _is_empty(row, "part"):
                raise PassedOver("it names no part")
            elif set(row.faults) == {"machine"} and _is_empty(row, "machine"):
                raise PassedOver("it names no machine", row.cells.get("document", ""))
            for fault in row.faults.values():
                raise Refusal("bad_value", fault)
            lines.append(Line(row, document_of(row.cells, source, names, as_of or now)))
        except PassedOver as passed:
            preview.pass_over(passed.reason, passed.what)
        except Refusal as refusal:
            preview.faults.append(Remark(row.line, refusal.detail))
    return Export(plant, listed, lines, preview, now, as_of)


def _is_empty(row: Row, role: str) -> bool:
    """As on a line for a service."""
    return row.faults[role].endswith("is empty")


def _completed(listed: Listed) -> FileSource:
    """The mapping with what only all rows together can tell."""
    source, table = listed.source, listed.table
    if source.holds == "work-orders" and listed.rows:
        if "time" not in source.fields:
            cure = "give --column time=HEADER; a planned date will not do"
            raise table.error(f"has no column for when the work was finished; {cure}")
        if "component" in source.fields and not table.read.source:
            words = {row.cells["event"] for row in listed.rows if "event" in row.cells}
            guessed = guessed_meanings(words, source)
            for word, meant in guessed.items():
                note(f"{quote(word)} is read as {meant}; --event-word WORD=EVENT changes that")
            return structs.replace(source, events=source.events | guessed)
    if source.holds == "movements" and listed.rows:
        source = source if source.issues else _with_sign(listed)
        if not (source.issues or source.events or "event" in source.fields):
            if not _OF_RECEIPTS.search(" ".join(source.fields.values())):
                raise table.error(
                    "has no column for the type of movement, and no negative quantity; give "
                    "--column event=HEADER, or --event-word '*=received' or '*=issued' if all are "
                    "alike, or --issues negative if the sign tells"
                )
            note("there is no column for the type of movement, so all are read as receipts")
    return source


def _with_sign(listed: Listed) -> FileSource:
    """Systems differ in the sign that they give an issue."""
    signs: dict[tuple[str, bool], int] = {}
    for row in (row for row in listed.rows if row.cells.get("quantity")):
        with suppress(PassedOver, Refusal):
            meaning = meaning_of(row.cells, listed.source)
            signs.setdefault((meaning, row.cells["quantity"] < 0), row.line)
    if ("issued", True) in signs and ("issued", False) in signs:
        lines = (
            f"line {signs['issued', False]} is positive and line {signs['issued', True]} negative"
        )
        cure = "give --issues positive or --issues negative for the sign of spares that left"
        raise listed.table.error(f"of its issues, {lines}; {cure}")
    if ("issued", True) in signs or ("transferred", True) in signs:
        note("what leaves a store is read as negative; --issues positive changes that")
        return structs.replace(listed.source, issues="negative")
    return listed.source
