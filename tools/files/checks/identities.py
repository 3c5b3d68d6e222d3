"""Columns that tell series apart, which must not be dropped: that would weave them into one."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import pairwise
from os.path import commonprefix
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....models.arrays import Flags, Ints
from ....schemas.errors import InputError
from ..formats.table import as_text
from ..notes import note, quote, some
from ..parsing.dates import month_start
from ..parsing.headers import key, spellings, stem, words

_NUMBERING = frozenset(("id", "no", "nr", "num", "number", "name", "code", "sn"))
_COUNTED = frozenset(
    spellings("sensor probe channel ch point serial site plant line area axis device node tag")
    + spellings("entity host asset equipment machine component bearing station pump fan motor unit")
)
_NAMED = _COUNTED | {"position", "location", "direction", "measurement", "measuring", "functional"}
_UNITS = ("unit", "units", "uom", "engineeringunits", "engunits", "unitofmeasure", "einheit")
_PERIOD_WORDS = {"year", "month", "week", "day", "date", "kw"}
APART = "is of {}, since another folder has that name too; if both are one, give --folders together"
_LEAST_READINGS = 3  # of a series; fewer may be a remark that was made twice
_MOST_GROUPS = 200_000


def names_identity(header: str, numeric: bool) -> bool:
    """Whether a header sounds like `sensor_id`. A numeric `position` is more likely measured."""
    own = set(words(header))
    vocabulary = _COUNTED if numeric and _NUMBERING.isdisjoint(own) else _NAMED
    return bool(own) and own <= vocabulary | _NUMBERING and own != {"code"}


class Identities:
    """Gathers when each value of a spare column occurs in each series of one table."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._spans: dict[str, list[pa.Table] | None] = {}  # None: it has too many values

    def add(
        self, columns: Mapping[str, pa.Array], series: Iterable[pa.Array], times: Ints, used: Flags
    ) -> None:
        """Take a chunk's spare columns, and those that are known to tell its series apart."""
        keys = [as_text(cells).fill_null("") for cells in series]
        joined = pc.binary_join_element_wise(*keys, pa.repeat("", len(times)), "\x1f")
        for name, cells in columns.items():
            if (spans := self._spans.setdefault(name, [])) is None:
                continue
            rows = pa.table({"series": joined, "value": as_text(cells), "time": times}).filter(used)
            spans.append(
                rows.drop_null()
                .group_by(["series", "value"], use_threads=False)
                .aggregate([("time", "min"), ("time", "max"), ("time", "count")])
            )
            if sum(map(len, spans)) > _MOST_GROUPS:
                self._spans[name] = None

    def check(self, machines_named: bool) -> None:
        """Raise `InputError` for a column that parts what would be read as one series."""
        found = {
            name: values
            for name, spans in self._spans.items()
            if spans and (values := _parted(name, pa.concat_tables(spans), machines_named))
        }
        if not found:
            return
        name = min(found, key=lambda n: (not names_identity(n, False), found[n][0].isdigit()))
        if stem(name) in _UNITS:
            raise InputError(
                f"{self._source}: column {quote(name)} gives one series the units "
                f"{some(found[name])}; convert them to one, or give "
                f"--column {quote(f'tag={name}')} if they are different features"
            )
        raise InputError(
            f"{self._source}: column {quote(name)} tells apart readings ({some(found[name])}) that "
            f"would be merged; give --column {quote(f'machine={name}')} if it names machines "
            "(machine=A+B joins two columns), component= for measuring points, tag= for "
            "features, or ignore= if they are one series"
        )


def _parted(name: str, spans: pa.Table, machines_named: bool) -> list[str]:
    """Two values that stand for different series, if there are such."""
    whole = spans.group_by(["series", "value"], use_threads=False).aggregate(
        [("time_min", "min"), ("time_max", "max"), ("time_count", "sum")]
    )
    whole = whole.filter(np.asarray(whole["time_count_sum"]) >= _LEAST_READINGS)
    of_series = defaultdict(list)
    fields = ("series", "time_min_min", "time_max_max", "value")
    for series, *span in zip(*(whole[field].to_pylist() for field in fields), strict=True):
        of_series[series].append(span)
    identity = names_identity(name, numeric=False)
    for own in of_series.values():
        for (start, end, one), (next_start, next_end, other) in pairwise(sorted(own)):
            if (
                start == next_start
                or end == next_end
                or (identity and (next_start < end or not machines_named))
                or (stem(name) in _UNITS and key(one) != key(other))
            ):
                return [one, other]
    return []


def note_lookalikes(machines: Iterable[str]) -> None:
    """Point out machines whose names differ only in case, spacing or punctuation."""
    first: dict[str, str] = {}
    for machine in sorted(machines):
        plain = machine if machine.isascii() else unicodedata.normalize("NFKC", machine)
        spelling = "_".join(re.findall(r"\d+|[^\W\d_]+", plain.casefold()))
        if first.setdefault(spelling or machine, machine) != machine:
            both = f"{quote(first[spelling])} and {quote(machine)}"
            note(f"{both} are read as two machines; if not, spell them alike", "alike", 1)


def names_apart(
    found: Iterable[tuple[Path, str]], folders: str | None
) -> dict[tuple[Path, str], str]:
    """A name for each machine of each folder. One that two places use gets its place before it."""
    places: dict[str, dict[Path, list[str]]] = defaultdict(dict)
    for folder, machine in dict.fromkeys(found):
        parts, dated = [], False
        for part in folder.resolve().parts:
            dated |= re.match(r"(\w+=)?(19|20)\d\d", part) is not None
            own = {w for w in words(part) if not (w.isdigit() or month_start(f"{w} 26"))}
            period = own <= (_PERIOD_WORDS | {*"qwtz"} if dated else _PERIOD_WORDS)
            period &= (dated or not part.isdigit()) and not (part.isalpha() and own)
            parts += [] if period or part == machine else [part]
        places[machine][folder] = parts if folders != "together" else []
    names: dict[tuple[Path, str], str] = {}
    for machine, of_folder in places.items():
        shared = len(commonprefix(list(of_folder.values())))  # noqa: RUF071 (of lists)
        names |= {(f, machine): "/".join([*p[shared:], machine]) for f, p in of_folder.items()}
    return names
