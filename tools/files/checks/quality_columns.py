"""Which columns flag the quality of a table's values, and which rows they mark as bad."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from ....models.arrays import Flags
from ....schemas.codecs.quality import code_of, codes_of, graded_feature, is_good, is_quality_name
from ....schemas.errors import InputError
from ..formats.table import Chunk, Table, as_text, flags
from ..notes import Notes, quote, some
from ..options import ReadOptions
from ..parsing.columns import TRUTH, Columns
from ..parsing.headers import key, stem

_MOST_CODES = 64  # a column with more different values measures something
_TRUE_IS_GOOD = ("valid", "isvalid", "good", "isgood", "ok", "validity", "gültig")
_TRUE_IS_BAD = ("questionable", "bad", "isbad", "invalid", "baddata", "badvalue")
# These may as well describe the machine, where a "Bad" row is the one that matters most.
_DOUBTFUL = ("status", "state", "flag", "flags", "qc", "qf", "sensorstatus", "valuestatus")
_WORD = re.compile(r"good|bad|uncertain|^ok\b|^0x", re.IGNORECASE)
_STATUS_WORD = re.compile(r"uncertain|bad ?[^\W\d]|comm.?fail|i/o timeout|stale", re.IGNORECASE)
_DA_CODES = frozenset((*range(0, 32, 4), *range(64, 92, 4), 1, 133))  # and Wonderware's


@dataclass(frozen=True)
class _Flag:
    column: str
    feature: str | None  # the column that it grades; None for the whole row
    bad: list[str]


class QualityColumns:
    """The quality flags among some columns. A code's meaning rests on its whole column."""

    def __init__(self, table: Table, columns: Columns, read: ReadOptions, notes: Notes) -> None:
        self._table, self._columns, self._read, self._notes = table, columns, read, notes
        self._named = read.column_for("quality")
        candidates = [name for name in columns.others if self._is_candidate(name)]
        values = _distinct(table, candidates)
        verdicts = {name: found for name in values if (found := self._judge(name, values[name]))}
        self.names = list(verdicts)
        open_ones = [name for name in verdicts if None in verdicts[name].values()]
        settled = {self._graded(name) for name in verdicts if name not in open_ones}
        for name in open_ones:
            if self._graded(name) not in settled:
                verdicts[name] = self._settle(name, verdicts[name])
        self._flags = [
            _Flag(name, self._graded(name), [v for v, good in found.items() if good is False])
            for name, found in verdicts.items()
        ]

    def apply(self, chunk: Chunk, usable: Flags) -> tuple[Chunk, Flags]:
        """The chunk without its bad cells, and the rows that stay usable."""
        cells = chunk.cells
        for flag in self._flags:
            grades = as_text(cells[flag.column])
            bad = usable & flags(pc.is_in(grades, pa.array(flag.bad, pa.string())))
            if not bad.any():
                continue
            row = int(bad.argmax())
            place, what = self._table.place(chunk.lines[row]), ""
            if flag.feature is None:
                usable = usable & ~bad
            else:
                at, what = cells.schema.get_field_index(flag.feature), f" {quote(flag.feature)}"
                cells = cells.set_column(at, flag.feature, pc.if_else(bad, None, cells[at]))
            text = (
                f"{place}: skipped{what} for quality {quote(grades[row])} in {quote(flag.column)}"
            )
            self._notes.add(f"quality {flag.feature}", text, int(bad.sum()))
        return Chunk(cells, chunk.lines, chunk.loose, chunk.originals), usable

    def _is_candidate(self, name: str) -> bool:
        if self._named is not None:
            return key(name) == key(self._named)
        named = stem(name) in (*_TRUE_IS_GOOD, *_TRUE_IS_BAD, *_DOUBTFUL) or is_quality_name(name)
        return (named or self._graded(name) is not None) and name not in self._read.expected

    def _graded(self, name: str) -> str | None:
        feature = graded_feature(name) or re.sub(r"(?i)[ _./:-]+(status|q|flag|valid)$", "", name)
        if feature == name:
            return None
        spellings = (key(feature), f"{key(feature)}value")
        return next((n for n in self._columns.others if stem(n) in spellings), None)

    def _judge(self, name: str, values: list[str]) -> dict[str, bool | None]:
        """Whether each value is good. Empty if the column is no quality flag."""
        strong = bool(self._named or is_quality_name(name) or graded_feature(name))
        if self._read.good_quality and strong:
            good = {_same(value) for value in self._read.good_quality}
            return {value: _same(value) in good for value in values}
        truths = all(value.lower() in TRUTH for value in values)
        polarity = "valid" if key(name).endswith("valid") and self._graded(name) else stem(name)
        if truths and polarity in (*_TRUE_IS_GOOD, *_TRUE_IS_BAD):
            return {v: TRUTH[v.lower()] == (polarity in _TRUE_IS_GOOD) for v in values}
        codes = [code for code in map(code_of, values) if code is not None]
        scheme = codes_of(values, name if strong else "")
        if len(codes) == len(values):
            coded = any(code in (192, 216) or not -(2**30) < code < 2**30 for code in codes)
            is_flag = coded or (strong and _DA_CODES.issuperset(codes))
        else:
            is_flag = any(map(_STATUS_WORD.search, values))
            is_flag |= strong and (truths or any(map(_WORD.search, values)))
            if not is_flag and any(value.lower() == "bad" for value in values):
                is_flag = self._is_about_values(name, values)
        if is_flag or self._named:
            return {value: is_good(value, scheme) for value in values}
        if len(codes) == len(values) > 1:
            self._notes.add(
                f"flag {name}",
                f"{self._table.name}: {quote(name)} is not read as a quality flag; if it is one, "
                f"give --column {quote(f'quality={name}')} and --good-quality VALUE",
            )
        return {}

    def _is_about_values(self, name: str, values: list[str]) -> bool:
        if self._columns.tag:  # a historian's export
            return True
        raise InputError(
            f"{self._table.name}: {some(values)} in column {quote(name)} may describe the reading "
            f"or the machine; give --column {quote(f'quality={name}')} to skip the bad rows, or "
            f"--column {quote(f'ignore={name}')} to use them"
        )

    def _settle(self, name: str, verdicts: dict[str, bool | None]) -> dict[str, bool | None]:
        """0 and 1 are each good in some systems. Some value must be, if there is only one."""
        doubts = [value for value, good in verdicts.items() if good is None]
        if len(set(map(code_of, doubts))) > 1:
            raise InputError(
                f"{self._table.name}: column {quote(name)} holds 0 and 1, and systems differ on "
                "which is good; give --good-quality 0 or --good-quality 1"
            )
        good = True not in verdicts.values()
        self._notes.add(
            f"flag {name}",
            f"{self._table.name}: {quote(doubts[0])} in column {quote(name)} is read as "
            f"{'good' if good else 'bad'}; if it is not, give --good-quality VALUE",
        )
        return verdicts | dict.fromkeys(doubts, good)


def _same(value: str) -> object:
    code = code_of(value)
    return value.casefold() if code is None else code


def _distinct(table: Table, names: Sequence[str]) -> dict[str, list[str]]:
    """The different values of those columns that have few."""
    values: dict[str, dict[str, None]] = {name: {} for name in names}
    for chunk in table.chunks() if names else ():
        for name in [name for name in values if name in chunk.cells.schema.names]:
            found = as_text(chunk.cells[name]).drop_null().unique()[: _MOST_CODES + 1].to_pylist()
            values[name] |= dict.fromkeys(value for value in found if key(value) != key(name))
            if len(values[name]) > _MOST_CODES:
                del values[name]
        if not values:
            break
    return {name: list(found) for name, found in values.items()}
