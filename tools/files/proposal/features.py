"""Which columns are features, and whose they are where no column names the machine."""

import re
from collections import Counter
from dataclasses import replace

import pyarrow.compute as pc
from msgspec import structs

from ....schemas.config.sources.file import FILE_NAME, FileSource
from ....schemas.errors import InputError
from ..formats.table import Chunk, Table, as_text, filled
from ..notes import note, quote, some
from ..parsing.clock import time_cells
from ..parsing.columns import is_log, is_row_number, spare_columns
from ..parsing.headers import UNNAMED
from ..parsing.numbers import Numbers
from ..parsing.tags import feature_name, names_quantity, split_series

_WITH_UNKNOWN_UNIT = re.compile(r"[+-]?\d+(?:[.,]\d+ ?| )([^\d\s.,:-]\S{0,8})")


def with_features(source: FileSource, table: Table, chunk: Chunk, names: list[str]) -> FileSource:
    """The mapping with those of these columns that hold numbers."""
    read = table.read
    names = [n for n in names if not (n in source.quality or is_row_number(n, chunk.cells))]
    wide = not (source.machine or source.machine_name or (table.records and not read.feature))
    wide &= not is_log(chunk.cells, source.event, source.times[0])  # of stock, it needs no machine
    numbers, words, first = _counted(table, [] if source.value else names)
    texts = [name for name in first if words[name] > 9 * numbers[name]]
    if wide and not source.value:
        _refuse_tall(source, table, chunk, {name: first[name] for name in texts})
    # A sensor may have been broken for most of the time.
    needed = (n for n in texts if wide or feature_name(n, read.expected) in read.expected)
    kept = {name for name in needed if numbers[name]}
    if texts := [name for name in texts if name not in (*kept, *source.fields.values())]:
        note(f"{first[texts[0]][0]} is text; skipped the text columns {some(texts, 12)}", "texts")
    features = {n: n for n in names if numbers[n] and (n in kept or n not in first)}
    empty = [name for name in names if not (numbers[name] or words[name] or UNNAMED in name)]
    if empty and wide and not source.value:
        table.note(f"the columns {some(empty, 12)} are empty", "empty")
    source = structs.replace(source, features=features)
    if not wide:
        return source
    if not source.tag:
        return _with_series(source, table, [source.value] if source.value else list(features))
    tags: dict[str, None] = {}
    for cells in (c.cells for c in table.chunks() if c.cells.schema == chunk.cells.schema):
        dated = cells[source.tag].filter(filled(time_cells(cells, source)))  # unlike a total
        tags |= dict.fromkeys(as_text(dated).unique().drop_null().to_pylist())
    return _with_series(source, table, list(tags))


def _counted(
    table: Table, names: list[str]
) -> tuple[Counter[str], Counter[str], dict[str, tuple[str, str]]]:
    """The numbers and the words in each column, as far as it takes to tell; and its first word."""
    numbers, words, first = Counter[str](), Counter[str](), {}
    parser = Numbers(table)
    for chunk in table.chunks() if names else ():
        for part in (replace(chunk, cells=chunk.cells[:256]), chunk):
            for name in set(names).intersection(chunk.cells.schema.names):
                values, bad = parser.parse(name, part, "point")
                numbers[name] += int(filled(values).sum() - bad.sum())
                words[name] += int(bad.sum())
                if bad.any() and name not in first:
                    row = int(bad.argmax())
                    first[name] = table.cell(chunk, name, row), str(chunk.cells[name][row]).strip()
            names = [n for n in names if not numbers[n] or words[n] > 9 * numbers[n]]
        if not names:
            break
    return numbers, words, {name: first[name] for name in names if name in first}


def _refuse_tall(
    source: FileSource, table: Table, chunk: Chunk, texts: dict[str, tuple[str, str]]
) -> None:
    """A wide table has each time once and starts with no names, unlike a tall one."""
    feature, suspect = table.read.feature, source.component
    if not (spare := spare_columns(source, chunk.cells)) or (feature and feature not in spare):
        return
    if not (feature or suspect):
        suspect, times = spare[0], time_cells(chunk.cells, source).drop_null()
        repeats = len(times) - pc.count_distinct(times).as_py()
        distinct = len(as_text(chunk.cells[suspect]).unique())
        if suspect in texts and (found := _WITH_UNKNOWN_UNIT.fullmatch(texts[suspect][1])):
            raise InputError(
                f"{texts[suspect][0]} has the unit {quote(found[1])}, which is unknown or not that "
                "of the other cells; export plain numbers in one unit"
            )
        if suspect not in texts and not (repeats > len(times) / 4 and 1 < distinct <= repeats / 2):
            return
    guess = f" and {quote(suspect)} may be it" if suspect else ""
    raise table.error(
        f"has no column called `machine`{guess}; "
        "give --column machine=HEADER, or --machine NAME if the file is about one machine"
    )


def _with_series(source: FileSource, table: Table, names: list[str]) -> FileSource:
    """What headers or tags stand for in a table that has no machine column."""
    read = table.read
    if read.feature or not names:
        return structs.replace(source, series="machine")
    if all(map(split_series, names)):
        machine, feature = map(quote, split_series(names[0]) or ())
        text = f"{quote(names[0])} is read as the feature {feature} of the machine {machine}"
        table.note(f"{text}, and the others alike; if not, give --machine or --feature", "layout")
        return structs.replace(source, series="machine.feature")
    if any(names_quantity(n) or feature_name(n, read.expected) in read.expected for n in names):
        text = f"has no machine column, so it is read as one machine, {quote(table.machine)}"
        cure = "--machine names it, and --feature NAME says that each column is a machine"
        table.note(f"{text}; {cure}", "layout")
        return structs.replace(source, machine=FILE_NAME)
    text = f"{some(names)} are read as machines with the feature {quote(read.lone_feature())}"
    cure = "--feature renames it, and --machine NAME says that they are one machine's features"
    table.note(f"{text}; {cure}", "layout")
    return structs.replace(source, series="machine")
