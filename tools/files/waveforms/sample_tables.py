"""Tables of samples: a row for each waveform, or a row for each sample."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from ....models.arrays import Floats
from ....schemas.codecs.messages import decode
from ....schemas.config.component import Geometry
from ....schemas.errors import InputError, Refusal
from ....schemas.records.inputs import Reading
from ....schemas.times import SECOND
from ..formats.delimited import grid_of, grids
from ..formats.grid import chunks_below
from ..formats.parquet import waveform_columns
from ..formats.table import Chunk, Table, as_names, as_text, filled
from ..formats.text import text_blocks
from ..history.merging import series_rows, times_of
from ..notes import quote
from ..parsing.clock import UNREADABLE, Clock
from ..parsing.columns import is_row_number, sample
from ..parsing.headers import UNNAMED, count_unit, header_names, key, remark, role_of, stem, words
from ..parsing.numbers import Numbers
from ..proposal.mapper import Mapper
from ..proposal.notation import decimal_mark
from ..proposal.tables import text_encoding
from .units import unit_of

Columns = dict[str, Floats]
_NUMBERS_ONLY = re.compile(r'[-+\d.,;|\s"eE]*\d[-+\d.,;|\s"eE]*')
_ELAPSED = re.compile(r"-?\d{1,7}([.,\uff0e]\d*)?(e[+-]?\d+)?", re.IGNORECASE)
_NUMBERED = re.compile(r"(.*?)[\W_]*(\d+)\W*")
_SETTINGS = ("samplerate", "rpm")
_COUNTERS = ("sample", "n", "i")
_FREQUENCY = {"frequency", "freq", "frequenz", "f", "hz", "khz", "cpm", "order", "orders"}
_LEAST_RATE = 10.0  # Hz; rows that are further apart are readings, not samples


@dataclass(frozen=True)
class Snapshot:
    """One machine's waveforms at one time."""

    place: str
    machine: str
    time: int
    component: str | None = None
    waveforms: Columns = field(default_factory=dict)
    sample_rate: float | None = None
    rpm: float | None = None
    geometry: Geometry | None = None
    features: dict[str, float] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # of each channel of a recorder's file


def channel_names(count: int) -> list[str]:
    """Names for channels that have none. A lone channel's features go by their bare names."""
    return [""] if count == 1 else [f"ch{number + 1}" for number in range(count)]


def bare_table(path: Path, table: Table) -> Table:
    """Columns of numbers under any header, or under none."""
    encoding, decimal = text_encoding(path, table), table.stated.decimal
    head = next(text_blocks(path, encoding, 2**12), "").split("\n")
    skip = next((at for at, line in enumerate(head) if _NUMBERS_ONLY.fullmatch(line)), None)
    if skip is None:
        raise table.error("holds no samples; each line needs a number for each channel")
    mark = next((m for m in (";\t|" if decimal == "comma" else ";\t|,") if m in head[skip]), " ")
    lines = (f"{line.rstrip(mark)}\n" for line in ["", "", *head][skip : skip + 3])
    upper, lower, first = grid_of("".join(lines), mark).rows()
    if len(upper) == len(first) and all(unit_of(f"({u.strip('()[] ')})") for u in lower):
        lower, skip = upper, skip - 1  # the row of units is taken from the table
    titled = len(lower) == len(first) and all(lower)
    if not (titled or decimal) and all(re.fullmatch(r"(-?\d+,\d+)?", x) for x in head[skip:]):
        cure = "give --decimal comma for one, or --decimal point for two"
        raise table.error(f"{quote(head[skip])} may be one sample or two; {cure}", skip + 1)
    names = header_names(lower, table.name) if titled else channel_names(len(first))
    rows = replace(
        table, chunks=lambda: chunks_below(skip, names, grids(path, encoding, mark), table)
    )
    return rows.stating(delimiter=mark)


def samples_of(table: Table) -> Columns:
    """Every column of numbers, whole."""
    numbers, parts, table = Numbers(table), defaultdict(list), table.cached()
    decimal = table.stated.decimal or decimal_mark(table, table.headers())
    for chunk in _full_rows(table):
        for name in chunk.cells.schema.names:
            if not is_row_number(name, chunk.cells) and key(name) not in _COUNTERS:
                parts[name].append(numbers.parse(name, chunk, decimal)[0].to_numpy(False))
    columns = {name: np.concatenate(values) for name, values in parts.items()}
    for name in [name for name, values in columns.items() if np.isnan(values).all()]:
        if role_of(name, table.read) not in ("machine", "time") and not name.startswith(UNNAMED):
            table.note(f"skipped {quote(name)}: it holds no numbers", f"text {name}")
        del columns[name]
    return columns


def table_snapshots(table: Table, of_file: Callable[[], Snapshot]) -> Iterator[Snapshot]:
    """A table's waveforms. `of_file` stands in for columns that it lacks."""
    if table.records:
        return _of_records(table)
    if not (first := next(_full_rows(table := _without_unit_row(table.cached())), None)):
        raise table.error("holds no samples")
    roles = {role_of(name, table.read): name for name in reversed(first.cells.schema.names)}
    time = roles.get("time", "t" if "t" in first.cells.schema.names else None)
    texts = sample(first.cells[time]) if time else []
    elapsed = 2 * sum(bool(_ELAPSED.fullmatch(text)) for text in texts) > len(texts)
    if lists := waveform_columns(first.cells.schema):
        return _of_lists(table, lists)
    if time and (not elapsed or "machine" in roles):
        return _of_numbers(table)
    columns, rate = samples_of(table), None
    if time and time in columns:  # a footer has no number at all
        end = np.flatnonzero(np.isfinite(list(columns.values())).any(0))[-1] + 1
        columns = {name: values[:end] for name, values in columns.items()}
        known = np.flatnonzero(np.isfinite(clock := columns.pop(time)))
        if (span := clock[known[-1]] - clock[known[0]]) > 0:
            rate = (known[-1] - known[0]) / span / (count_unit(time) or 1.0)
    return iter([_filled(replace(of_file(), sample_rate=rate), columns)])


def _without_unit_row(table: Table) -> Table:
    """A row of units below the header becomes part of it."""
    first = next(_full_rows(table), None)
    if first is None or any(cells.type != pa.string() for cells in first.cells.columns):
        return table
    row = {name: (c or "").strip("()[] -") for name, c in first.cells[:1].to_pylist()[0].items()}
    if any(re.match(r"(?i)[-+.]*\d|nan|n/a", cell) for cell in row.values()):
        return table
    names = [f"{name} ({u})" if u and not remark(name) else name for name, u in row.items()]

    def renamed(chunk: Chunk) -> Chunk:
        return Chunk(chunk.cells.rename_columns(names), chunk.lines).rows(
            chunk.lines > first.lines[0]
        )

    return replace(table, chunks=lambda: map(renamed, _full_rows(table)))


def _full_rows(table: Table) -> Iterator[Chunk]:
    for chunk in table.chunks():
        for raw in chunk.raw_lines:
            raise table.error(f"{raw.fault}; correct the row", raw.line)
        first, *rest = chunk.cells.columns  # a line of spaces has them in its first cell
        first = as_text(first) if first.type == pa.string() else first
        if (used := np.logical_or.reduce([filled(cells) for cells in (first, *rest)])).any():
            yield chunk.rows(used)


def _labelled(table: Table) -> Iterator[tuple[Chunk, pa.Table]]:
    """Each chunk without the columns that say whose its rows are and when, and those columns."""
    clock, mapper = Clock(table), Mapper(table, [], features=False)
    for chunk in _full_rows(mapper.table):
        source, cells = mapper(chunk), chunk.cells
        times = clock.instants(chunk, source)[0]
        machines = pa.repeat(source.machine_name or table.machine, len(cells))
        machines = as_names(cells[source.machine]) if source.machine else machines
        if len(bad := chunk.lines[(times == UNREADABLE) | ~filled(machines)]):
            raise table.error("the machine or the time is missing or unreadable", bad[0])
        points = as_names(cells[source.component] if source.component else pa.nulls(len(cells)))
        names = filter(None, (source.machine, source.component, *source.times))
        labels = {"line": chunk.lines, "machine": machines, "time": times, "component": points}
        yield Chunk(cells.drop_columns(list(names)), chunk.lines), pa.table(labels)


def _at(table: Table, labels: pa.Table, row: int, scalars: Columns) -> Snapshot:
    """The snapshot that starts in a row, with the row's single numbers and as yet no waveforms."""
    line, *label = labels[row : row + 1].to_pylist()[0].values()
    features = {name: float(values[row]) for name, values in scalars.items()}
    return replace(Snapshot(table.place(line), *label), features=features)


def _filled(snapshot: Snapshot, columns: Columns) -> Snapshot:
    """The snapshot with these columns as its channels, but for those that describe it."""
    firsts = snapshot.features | {
        name: values[0] for name, values in columns.items() if len(values)
    }
    known = {stem(n): float(value) for n, value in firsts.items() if np.isfinite(value)}
    for name, values in columns.items():
        axis = not _FREQUENCY.isdisjoint([*words(name), remark(name).lower()])
        if axis and len(values) > 2 and (np.diff(values) > 0).all():
            raise InputError(
                f"{snapshot.place}: {quote(name)} rises from row to row, so this is a spectrum; "
                "export the waveform in time, or give overall values to `sparecast fit`"
            )
    return replace(
        snapshot,
        waveforms={name: cells for name, cells in columns.items() if stem(name) not in _SETTINGS},
        features={n: value for n, value in snapshot.features.items() if stem(n) not in _SETTINGS},
        sample_rate=known.get("samplerate", snapshot.sample_rate),
        rpm=known.get("rpm"),
    )


def _of_lists(table: Table, lists: list[str]) -> Iterator[Snapshot]:
    for chunk, labels in _labelled(table):
        rest = Chunk(chunk.cells.drop_columns(lists), chunk.lines)
        scalars = (
            samples_of(replace(table, chunks=[rest].__iter__)) if rest.cells.num_columns else {}
        )
        for row in range(len(labels)):
            cells = {name: chunk.cells[name][row].values for name in lists}
            channels = {name: c.to_numpy(False) for name, c in cells.items() if c is not None}
            yield _filled(_at(table, labels, row, scalars), channels)


def _of_numbers(table: Table) -> Iterator[Snapshot]:
    chunks, parts = zip(*_labelled(table), strict=True)
    columns, labels = samples_of(replace(table, chunks=chunks.__iter__)), pa.concat_tables(parts)
    numbered = defaultdict(list)
    for found in filter(None, map(_NUMBERED.fullmatch, columns)):
        numbered[found[1]].append((int(found[2]), found[0]))
    if grids := {
        channel: np.column_stack([columns.pop(name) for _, name in sorted(members)])
        for channel, members in numbered.items()
        if len(members) >= 64  # fewer are channels, or features
    }:
        for row in range(len(labels)):
            yield _filled(
                _at(table, labels, row, columns), {n: grid[row] for n, grid in grids.items()}
            )
        return
    times = times_of(labels)
    for own in series_rows(labels, by_time=True):
        usual = float(np.median(steps)) if len(steps := np.diff(times[own])) else np.inf
        # Samples share their waveform's time, or have their own, with a pause between waveforms.
        for rows in np.split(own, np.flatnonzero(steps > 10 * usual) + 1):
            first, span = _at(table, labels, int(rows[0]), {}), int(np.ptp(times[rows]))
            if usual > SECOND / _LEAST_RATE:
                raise InputError(
                    f"{first.place}: the rows of {quote(first.machine)} are too few or too far "
                    "apart to be samples; give features to `sparecast fit`"
                )
            first = replace(first, sample_rate=(len(rows) - 1) * SECOND / span if span else None)
            yield _filled(first, {name: values[rows] for name, values in columns.items()})


def _of_records(table: Table) -> Iterator[Snapshot]:
    for chunk in table.chunks():
        if len(chunk.lines):
            table.note("has no waveform", "rows", len(chunk.lines), chunk.lines[0])
        for raw in chunk.raw_lines:
            for r in decode(raw.message, table.read.machine_tag()):
                if isinstance(r, Reading) and r.waveforms:
                    label = table.place(raw.line), r.machine, r.time, r.component
                    yield Snapshot(*label, r.waveforms, r.sample_rate, r.rpm)
                else:
                    fault = r.detail if isinstance(r, Refusal) else "has no waveform"
                    table.note(fault, "rows", 1, raw.line)
