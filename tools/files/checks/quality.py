"""The rows and cells that a table's quality flags mark as bad."""

import re
from collections.abc import Iterable
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from ....models.arrays import Flags
from ....schemas.codecs.quality import code_of, graded_feature
from ....schemas.config.sources.file import FileSource
from ..formats.table import Chunk, Table, as_text, flags
from ..notes import quote
from ..parsing.headers import key, stem


def without_bad(
    chunk: Chunk, source: FileSource, usable: Flags, table: Table
) -> tuple[Chunk, Flags]:
    """The chunk without its bad cells, and the rows that stay usable."""
    cells = chunk.cells
    gradable = [*(source.features or {}).values(), *source.others(cells.schema.names)]
    for flag, listed in source.quality.items():
        grades, good = as_text(cells[flag]), set(map(grade, listed))
        others = [
            value for value in grades.unique().drop_null().to_pylist() if grade(value) not in good
        ]
        if not (bad := usable & flags(pc.is_in(grades, pa.array(others, pa.string())))).any():
            continue
        row, what = int(bad.argmax()), ""
        if (feature := graded(flag, gradable)) is None:
            usable = usable & ~bad
        else:
            at, what = cells.schema.get_field_index(feature), f" {quote(feature)}"
            cells = cells.set_column(at, feature, pc.if_else(bad, None, cells[at]))
        text = f"skipped{what} for quality {quote(grades[row])} in {quote(flag)}"
        table.note(text, f"quality {feature}", int(bad.sum()), chunk.lines[row])
    return replace(chunk, cells=cells), usable


def graded(flag: str, names: Iterable[str]) -> str | None:
    """The column that a flag such as `rms_quality` is about; None for the whole row."""
    feature = graded_feature(flag) or re.sub(r"(?i)[ _./:-]+(status|q|flag|valid)$", "", flag)
    spellings = (key(feature), f"{key(feature)}value")
    return None if feature == flag else next((n for n in names if stem(n) in spellings), None)


def grade(value: str) -> object:
    """What the spellings of one quality have in common: 192, 192.0 and 0xC0."""
    code = code_of(value)
    return value.casefold() if code is None else code
