"""What a maintenance log's own words may mean. Only a command that shows the mapping asks."""

import re
from collections.abc import Iterable

from msgspec import structs

from ....schemas.config.sources.file import FileSource
from ....schemas.records.events import EVENTS
from ..formats.table import Table, as_names

_MEANINGS = {
    "failed": r"\b(fail(ed|ure)|broke|breakdown|seized)",
    "installed": r"\b(replaced|replacement|swapped|renewed|exchanged)",
    "serviced": r"greas|lubricat|align|balanc",
}
_HEDGED = re.compile(r"\b(not?|non|to be|if|due|plan\w*|oil|grease \w+ed|filter)\b|n't|\?")
_MOST_WORDS = 40  # more are free text


def with_event_words(source: FileSource, table: Table) -> FileSource:
    """The mapping with a meaning for each plain word of a log that also names the component."""
    if not (source.event and source.component):
        return source
    used = {
        word for cells in table.texts(source.event) for word in as_names(cells).unique().to_pylist()
    }
    if not (meant := guessed_meanings(used - {None}, source)):
        return source
    text = "the meanings of its words are guessed; check them under `events` in its mapping"
    table.note(text, "words")
    return structs.replace(source, events=source.events | meant)


def guessed_meanings(used: Iterable[str], source: FileSource) -> dict[str, str]:
    """Of the plain words among these, unless the mapping has a pattern for them."""
    words = sorted({word.casefold() for word in used} - {*source.event_words(), *EVENTS})
    if len(words) > _MOST_WORDS or any("*" in word for word in source.events):
        return {}
    meant = {w: "+".join(e for e, signs in _MEANINGS.items() if re.search(signs, w)) for w in words}
    return {word: events for word, events in meant.items() if events and not _HEDGED.search(word)}
