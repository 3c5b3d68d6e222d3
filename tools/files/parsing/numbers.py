"""Numbers with either decimal mark and any grouping of thousands."""

import re
from collections import Counter
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....models.arrays import Flags
from ....schemas.config.sources.file import Mark
from ....schemas.errors import InputError
from ..formats.table import Chunk, Table, as_text, filled, flags
from ..notes import quote

_EMPTY = pa.array(["na", "n/a", "#n/a", "#nv", "<na>", "null", "\\n", "none", "-", "--", "–", "—"])
_SPACES = " '’\xa0\u202f\u2009"
_EITHER = r"^[+-]?[1-9]\d{{0,2}}[{}]\d{{3}}$"
_WITH_UNIT = re.compile(
    r"([$€£¥])?\s*[+-]?[\d.,]*\d\s*"
    r"([$€£¥%gAVNWh]|[mµ]?m(?:/s[²2]?)?|in/s|°[CF]|[kM]?Pa|m?bar|psi|Hz|rpm|dB|kW|kg|Nm|EUR|USD"
    r"|[nµμumkM](?:[VAWN]|Hz)|[µμm]g)?"
)
# Dashboards choose a prefix for each value: 526 mV, and then 1.23 V.
_PREFIXES = {"n": 1e-9, "µ": 1e-6, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6}
_PREFIXED = re.compile(r"([nµμumkM]?)([VAWNg]|Hz|Pa|bar|m(?:/s[²2]?)?)")
_USUAL_UNITS = {"mm", "µm", "mm/s", "µm/s", "mm/s2", "mm/s²", "kPa", "MPa", "mbar", "kW", "kg"}
_TO_ASCII = {ord("−"): ord("-")} | {code + 0xFEE0: code for code in b"+,-.0123456789"}  # full width
_SPECIAL = r"(?i)^[+-]?(nan|inf|infinity)$"


def _pattern(mark: str, other: str) -> str:
    plain = rf"(\d+[{mark}]?\d*|[{mark}]\d+)([eE][+-]?\d+)?"
    grouped = rf"[1-9]\d{{0,2}}((,\d\d)*[{other}{_SPACES}]\d{{3}})+([{mark}]\d*)?"
    return rf"^[+-]?({plain}|{grouped})$"


POINT, COMMA = _pattern(".", ","), _pattern(",", ".")


class Numbers:
    """Reads a table's numbers. The decimal mark decides those such as 1,234."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._units: dict[str, str | None] = {}

    def parse(
        self, name: str, chunk: Chunk, decimal: Mark | dict[str, Mark] | None
    ) -> tuple[pa.Array, Flags]:
        """A column as float64, null where empty and NaN where unreadable; and which are."""
        cells, mark = chunk.cells[name], decimal.get(name) if isinstance(decimal, dict) else decimal
        kind, fine = cells.type, np.zeros(len(cells), dtype=np.bool_)
        if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
            return cells.cast(pa.float64(), safe=False), fine
        if kind == pa.string() and mark != "comma":
            with suppress(pa.ArrowInvalid):
                cells[:64].cast(pa.float64())  # a cast that fails is slow, so fail early
                values = cells.cast(pa.float64())
                if mark or self._table.stated.delimiter != ";":
                    return values, fine
        text = pc.utf8_ltrim(as_text(cells), "'")
        if not pc.all(pc.string_is_ascii(text), min_count=0).as_py():
            text = pa.array([c and c.translate(_TO_ASCII) for c in text.to_pylist()], pa.string())
        text, factors = self._without_unit(name, text)
        if pc.any(pc.match_substring_regex(text, "[)-]$")).as_py():  # as accounts write a minus
            text = pc.replace_substring_regex(text, r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2")
        comma = pc.match_substring_regex(text, COMMA)
        point = pc.match_substring_regex(text, f"{POINT}|{_SPECIAL}")
        # Where cells are not parted by semicolons, a lone point is all but always decimal.
        either = _EITHER.format(".," if self._table.stated.delimiter == ";" else ",")
        if not mark and (doubts := flags(pc.match_substring_regex(text, either))).any():
            raise InputError(
                f"{self._table.cell(chunk, name, int(doubts.argmax()))} may have decimals or "
                "thousands; give --decimal point or --decimal comma"
            )
        if mark != "comma":
            comma = pc.and_not(comma, point)
        bare = pc.if_else(
            comma,
            pc.replace_substring(pc.replace_substring_regex(text, f"[.{_SPACES}]", ""), ",", "."),
            pc.replace_substring_regex(text, f"[,{_SPACES}]", ""),
        )
        readable = pc.or_(comma, point)
        empty = pc.is_in(pc.utf8_lower(text), _EMPTY)
        values = pc.if_else(empty, None, pc.if_else(readable, bare, "nan")).cast(pa.float64())
        if factors is not None:
            values = pc.multiply(values, factors)
        return values, filled(values) & ~flags(readable)

    def _without_unit(self, name: str, text: pa.Array) -> tuple[pa.Array, pa.Array | None]:
        """Cells without the unit that most of the column's first cells have, and their factors.

        A cell may have another SI prefix. Any other unit is a fault.
        """
        if name not in self._units and (first := text.drop_null()[:50].to_pylist()):
            found = (_WITH_UNIT.fullmatch(cell) for cell in first)
            units = Counter(f and _column_unit(f[1] or f[2] or "") for f in found)
            unit, count = units.most_common(1)[0]
            self._units[name] = unit if count > len(first) / 2 else None
        if not (unit := self._units.get(name)):
            return text, None
        if not (parts := _PREFIXED.fullmatch(unit)):
            return as_text(pc.replace_substring(text, unit, "", max_replacements=1)), None
        pattern = rf"^(?P<number>.*\d)\s*(?P<prefix>[nµμumkM]?){re.escape(parts[2])}$"
        split = pc.extract_regex(text, pattern)
        prefixes = pc.struct_field(split, "prefix").fill_null(parts[1])
        text = pc.coalesce(pc.struct_field(split, "number"), text)
        if pc.all(pc.equal(prefixes, parts[1])).as_py():
            return text, None
        self._table.note(f"the values of {quote(name)} are converted to {unit}", f"unit {name}")
        factors = pa.array([factor / _PREFIXES[parts[1]] for factor in _PREFIXES.values()])
        return text, factors.take(pc.index_in(prefixes, pa.array(list(_PREFIXES))))


def _column_unit(unit: str) -> str:
    """The unit without its prefix, unless that is how the quantity is usually given."""
    parts = _PREFIXED.fullmatch(unit)
    return parts[2] if parts and unit not in _USUAL_UNITS else unit
