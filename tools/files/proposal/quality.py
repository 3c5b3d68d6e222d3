"""Which columns flag the quality of a table's values, and which of their values are good."""

import re
from collections.abc import Sequence

import pyarrow as pa
from msgspec import structs

from ....schemas.codecs.quality import code_of, codes_of, graded_feature, is_good, is_quality_name
from ....schemas.config.sources.file import FileSource
from ..checks.quality import grade, graded
from ..formats.table import Table, as_text
from ..notes import quote, some
from ..parsing.columns import TRUTH, sample
from ..parsing.headers import key, stem

Verdicts = dict[str, bool | None]  # whether each value is good; None where systems differ

_MOST_CODES = 64  # a column with more different values measures something
_TRUE_IS_GOOD = ("valid", "isvalid", "good", "isgood", "ok", "validity", "gültig", "success")
_TRUE_IS_BAD = ("questionable", "bad", "isbad", "invalid", "baddata", "badvalue")
# These may as well describe the machine, where a "Bad" row is the one that matters most.
_DOUBTFUL = "status state flag flags qc qf sensorstatus valuestatus integrity dataintegrity"
_LISTED = (*_TRUE_IS_GOOD, *_TRUE_IS_BAD, *_DOUBTFUL.split())
_WORD = re.compile(r"good|bad|uncertain|^ok\b|^0x", re.IGNORECASE)
_STATUS_WORD = re.compile(r"uncertain|bad ?[^\W\d]|comm.?fail|i/o timeout|stale", re.IGNORECASE)
_DA_CODES = frozenset((*range(0, 32, 4), *range(64, 92, 4), 1, 133))  # and Wonderware's


def with_quality(source: FileSource, table: Table, cells: pa.RecordBatch) -> FileSource:
    """The mapping with its flags. A code's meaning rests on its whole column."""
    read, names = table.read, structs.replace(source, features=None).others(cells.schema.names)
    if (named := read.column_for("quality")) is not None:
        likely = possible = [name for name in names if key(name) == key(named)]
    else:
        free = [name for name in names if name not in read.expected]
        likely = [n for n in free if stem(n) in _LISTED or is_quality_name(n) or graded(n, names)]
        possible = [name for name in free if name in likely or "192" in sample(cells[name])[:3]]
    verdicts = {}
    for name, values in _distinct(table, possible).items():
        if name in likely and (found := _judge(name, values, source, table, names)):
            verdicts[name] = found
        elif len(values) > 1 and None not in map(code_of, values):
            cure = f"if it is one, give --column {quote(f'quality={name}')} --good-quality VALUE"
            table.note(f"{quote(name)} is not read as a quality flag; {cure}", f"flag {name}")
    settled = {graded(name, names) for name, own in verdicts.items() if None not in own.values()}
    quality = {}
    for name, own in verdicts.items():
        doubtful = graded(name, names) in settled or _is_doubt_good(name, own, table)
        quality[name] = tuple(v for v, good in own.items() if (doubtful if good is None else good))
    return structs.replace(source, quality=quality)


def _judge(
    name: str, values: list[str], source: FileSource, table: Table, names: list[str]
) -> Verdicts:
    """Empty if the column is no quality flag."""
    named = table.read.column_for("quality")
    strong = bool(named or is_quality_name(name) or graded_feature(name))
    if table.read.good_quality and strong:
        good = set(map(grade, table.read.good_quality))
        return {value: grade(value) in good for value in (*table.read.good_quality, *values)}
    truths = all(value.lower() in TRUTH for value in values)
    polarity = "valid" if key(name).endswith("valid") and graded(name, names) else stem(name)
    if truths and polarity in (*_TRUE_IS_GOOD, *_TRUE_IS_BAD):
        return {v: TRUTH[v.lower()] == (polarity in _TRUE_IS_GOOD) for v in values}
    codes = [code for code in map(code_of, values) if code is not None]
    if len(codes) == len(values):
        coded = any(code in (192, 216) or not -(2**30) < code < 2**30 for code in codes)
        is_flag = coded or (strong and _DA_CODES.issuperset(codes))
    else:
        is_flag = any(map(_STATUS_WORD.search, values))
        is_flag |= strong and (truths or any(map(_WORD.search, values)))
        if not is_flag and "bad" in map(str.lower, values):
            if not source.tag:  # a historian's export is about values
                raise table.error(
                    f"{some(values)} in column {quote(name)} may describe the "
                    f"reading or the machine; give --column {quote(f'quality={name}')} to skip "
                    f"the bad rows, or --column {quote(f'ignore={name}')} to use them"
                )
            is_flag = True
    scheme = codes_of(values, name if strong else "")
    return {value: is_good(value, scheme) for value in values} if is_flag or named else {}


def _is_doubt_good(name: str, verdicts: Verdicts, table: Table) -> bool:
    """0 and 1 are each good in some systems. Some value must be, if there is only one."""
    doubts = [value for value, good in verdicts.items() if good is None]
    if len(set(map(code_of, doubts))) > 1:
        raise table.error(
            f"column {quote(name)} holds 0 and 1, and systems differ on "
            "which is good; give --good-quality 0 or --good-quality 1"
        )
    good = True not in verdicts.values()
    text = f"is read as {'good' if good else 'bad'}; if it is not, give --good-quality VALUE"
    table.note(f"{quote(doubts[0])} in column {quote(name)} {text}", f"flag {name}")
    return good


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
