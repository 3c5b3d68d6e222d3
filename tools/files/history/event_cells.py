"""The events in a table's rows: by their names, in a log's own words, or as a failure flag."""

import unicodedata
from contextlib import suppress
from fnmatch import fnmatchcase

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....models.arrays import Flags, Ints
from ....schemas.codecs.documents.document import status_of
from ....schemas.config.sources.file import FileSource
from ....schemas.errors import Refusal
from ....schemas.records.events import EVENTS
from ....schemas.records.inputs import LIFE_EVENTS, WHOLE_MACHINE_EVENTS
from ..formats.table import Chunk, Table, as_names, as_text, filled, flags
from ..notes import note, quote
from ..parsing.columns import TRUTH
from ..parsing.headers import spellings

# No pattern takes these. A log may well mean something else by "approved" or "repaired".
_OWN_WORDS = (
    *(*LIFE_EVENTS, *WHOLE_MACHINE_EVENTS, "received", "counted", "cancelled", "price"),
    *("issued", "transferred", "sent_for_repair"),
)
_SERVICES = spellings(
    "regrease regreased regreasing greased greasing lubricated lubrication relubrication "
    "aligned alignment realigned realignment balanced balancing rebalanced rebalancing"
)
_WORK = frozenset(("installed", "removed", "serviced"))
_TRUE = pa.array([word for word, truth in TRUTH.items() if truth])


class EventCells:
    """Reads which events each row of one table holds."""

    def __init__(self, table: Table) -> None:
        self._table, self._log = table, table.read.holds == "events"
        self._words: dict[str, tuple[str, ...]] = {}
        self._latest: dict[str, tuple[int, bool]] = {}  # each series' last time and flag

    def kinds(
        self, chunk: Chunk, columns: FileSource, usable: Flags, series: pa.Array, times: Ints
    ) -> dict[int, tuple[str, ...]]:
        """The events of each row that is about any. A row that is to be ignored has none."""
        found: dict[int, tuple[str, ...]] = {}
        self._words = columns.event_words()
        if columns.failed:
            found = self._flagged(chunk, columns.failed, usable, series, times)
        if columns.event:
            words = as_names(chunk.cells[columns.event])
            rows = np.flatnonzero(filled(words) & usable)
            for row, word in zip(rows.tolist(), words.take(rows).to_pylist(), strict=True):
                found[row] = tuple(dict.fromkeys((*found.get(row, ()), *self._meaning(word))))
        elif self._log and not columns.failed:
            if "*" not in self._words:
                raise self._table.error(
                    "has no column called `event`; an events file has the "
                    "columns machine, time and event. Give --column event=HEADER, --column "
                    "failed=HEADER for a 0/1 column, or --event-word '*=failed' if every row is one"
                )
            found = dict.fromkeys(np.flatnonzero(usable).tolist(), self._words["*"])
        return self._without_open_work(found, chunk, columns) if columns.status else found

    def _without_open_work(
        self, found: dict[int, tuple[str, ...]], chunk: Chunk, source: FileSource
    ) -> dict[int, tuple[str, ...]]:
        """A failure has happened whatever becomes of its work order."""
        statuses = as_text(chunk.cells[source.status]).to_pylist()
        for row, kinds in found.items():
            with suppress(Refusal):  # the column may well mean something else
                status = status_of({"status": statuses[row]}, source)
                if status not in (None, "complete") and not _WORK.isdisjoint(kinds):
                    found[row] = tuple(kind for kind in kinds if kind not in _WORK)
                    text = (
                        f"passed over work that is not done: its status is {quote(statuses[row])}"
                    )
                    self._table.note(text, "open", 1, chunk.lines[row])
        return found

    def _meaning(self, word: str) -> tuple[str, ...]:
        spelled = word.casefold()
        if spelled in self._words:
            return self._words[spelled]
        if (own := unicodedata.normalize("NFKC", spelled).rstrip(".")) in _OWN_WORDS:
            return (own,)
        patterns = (kinds for text, kinds in self._words.items() if fnmatchcase(spelled, text))
        own = "serviced" if own in _SERVICES else own
        return next(patterns, (own if own in EVENTS else word,))

    def _flagged(
        self, chunk: Chunk, name: str, usable: Flags, series: pa.Array, times: Ints
    ) -> dict[int, tuple[str, ...]]:
        cells = pc.utf8_lower(as_text(chunk.cells[name])).fill_null("")
        if (odd := usable & ~flags(pc.is_in(cells, pa.array(list(TRUTH))))).any():
            row = int(odd.argmax())
            raise self._table.error(
                f"{quote(chunk.cells[name][row])} in column "
                f"{quote(name)} is neither 0 nor 1; for words, give --column event=HEADER and "
                "--event-word WORD=EVENT",
                chunk.lines[row],
            )
        true = flags(pc.is_in(cells, _TRUE))
        failure, other = self._words.get("1", ("failed",)), self._words.get("0", ())
        if self._log:
            rows = np.flatnonzero(usable).tolist()
            cure = "if a row with 0 is a planned replacement, give --event-word 0=installed"
            found = {row: failure if true[row] else other for row in rows}
        else:
            rows = self._onsets(np.flatnonzero(usable), true, series, times)
            cure = "of several in a row the first counts; --column failed= makes it a feature"
            found = dict.fromkeys(rows, failure)
        if not other:
            text = f"{self._table.name}: 1 in column {quote(name)} is read as a failure; {cure}"
            note(text, f"failed {self._log}")
        return found

    def _onsets(self, rows: Ints, true: Flags, series: pa.Array, times: Ints) -> list[int]:
        """The rows where a flag comes on. It often stays on until the repair."""
        if not len(rows):
            return []
        coded = series.take(rows).dictionary_encode()
        codes, names = coded.indices.to_numpy(), coded.dictionary.to_pylist()
        order = np.lexsort((times[rows], codes))
        rows, codes = rows[order], codes[order]
        before = np.r_[False, true[rows][:-1]]
        firsts = np.flatnonzero(np.r_[True, np.diff(codes) != 0])
        for first, last in zip(firsts, np.r_[firsts[1:], len(rows)] - 1, strict=True):
            time, was_on = self._latest.get(names[codes[first]], (0, False))
            before[first] = was_on and time < times[rows[first]]
            self._latest[names[codes[first]]] = (int(times[rows[last]]), bool(true[rows[last]]))
        return sorted(rows[true[rows] & ~before].tolist())
