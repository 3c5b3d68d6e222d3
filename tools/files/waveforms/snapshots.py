"""Waveform files: PRONOSTIA folders, recorders' formats, and tables of samples."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....schemas.config.component import Geometry
from ....schemas.config.sources.file import zone_of
from ....schemas.errors import InputError
from ....schemas.times import DAY, SECOND, parse_time
from ..formats.parquet import parquet_rows
from ..formats.table import Table
from ..formats.text import open_bytes
from ..notes import note
from ..options import ReadOptions
from ..parsing.dates import spell
from ..parsing.zones import Zone
from ..proposal.header_row import NoHeader
from ..proposal.tables import open_table, visible_files
from .recorders import SUFFIXES, Recording, read_recordings
from .sample_tables import Snapshot, bare_table, channel_names, samples_of, table_snapshots

_PRONOSTIA_FILE = re.compile(r"(acc|temp)_(\d{5})\.csv")
_PRONOSTIA_RPM = {"Bearing1_": 1800.0, "Bearing2_": 1650.0, "Bearing3_": 1500.0}
_PRONOSTIA_BEARING = Geometry(elements=13, element_diameter=3.5, pitch_diameter=25.6)
_PRONOSTIA_START = parse_time("2012-01-01T00:00:00Z")  # the files hold no date
_SUFFIXES = {*SUFFIXES, ".csv", ".tsv", ".parquet", ".jsonl"}
_DATE_IN_NAME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[._-]?(\d\d)[._-]?(\d\d)"
    r"(?:[T ._-]?(\d\d)[.:_-]?(\d\d)(?:[.:_-]?(\d\d))?(Z)?)?(?!\d)"
)


def waveform_files(paths: list[Path]) -> list[Path]:
    """The files given, and the waveform files in and below the folders given."""
    files: list[Path] = []
    for path in paths:
        before = len(files)
        for file in visible_files(path) if path.is_dir() else [path]:
            if file.name.startswith("temp_") and _PRONOSTIA_FILE.fullmatch(file.name):
                continue
            if file == path or file.suffix.lower() in _SUFFIXES or _DATE_IN_NAME.search(file.name):
                files.append(file)
            else:
                note(f"{file}: not read", "folder", 1)
        if len(files) == before:
            raise InputError(f"{path}: holds no file of waveforms: {' '.join(sorted(_SUFFIXES))}")
    return files


def read_snapshots(path: Path, read: ReadOptions) -> Iterator[Snapshot]:
    """The waveforms in one file."""
    empty = Table.of(path, read)
    if numbered := _PRONOSTIA_FILE.fullmatch(path.name):
        return iter([_pronostia(path, int(numbered[2]), empty)])
    with open_bytes(path) as stream:
        head = stream.read(128)
    if recordings := read_recordings(path, head, read):
        return _recorded(path, recordings, read)
    table = parquet_rows(path, empty) if head.startswith(b"PAR1") else None
    try:
        if table is None or "waveforms" in table.headers():
            table = open_table(path, empty)
    except NoHeader:
        table = bare_table(path, empty)
    return table_snapshots(table, lambda: _named(path, read))


def _pronostia(path: Path, number: int, empty: Table) -> Snapshot:
    """Nectoux et al. (2012). The clock in the files can jump, so the file's number is the time."""
    columns = list(samples_of(bare_table(path, empty)).values())
    if len(columns) != 6:
        raise InputError(f"{path}: has {len(columns)} columns; a PRONOSTIA file has 6")
    bearing = path.absolute().parent.name
    time, rpm = _PRONOSTIA_START + number * 10 * SECOND, _PRONOSTIA_RPM.get(bearing[:9])
    snapshot = Snapshot(
        str(path), empty.read.machine or bearing, time, rpm=rpm, geometry=_PRONOSTIA_BEARING
    )
    return replace(snapshot, waveforms={"h": columns[4], "v": columns[5]}, sample_rate=25600.0)


def _recorded(path: Path, recordings: list[Recording], read: ReadOptions) -> Iterator[Snapshot]:
    """A snapshot for each sample rate of each recording."""
    several = len({recording.time for recording in recordings}) > 1
    for recording in recordings:
        named = _named(path, read, recording, several)
        names = [channel.name for channel in recording.channels]
        if not all(names) or len(set(names)) < len(names):
            names = channel_names(len(names))
        snapshots: dict[float | None, Snapshot] = {}
        for name, channel in zip(names, recording.channels, strict=True):
            if (count := len(channel.samples)) < channel.declared:
                text = f"{path}: is cut short, with {count:,} of its {channel.declared:,} samples"
                note(f"{text}; its features are of those alone", "cut", 1)
            fresh = replace(
                named, waveforms={}, units={}, sample_rate=channel.rate, rpm=recording.rpm
            )
            snapshot = snapshots.setdefault(channel.rate, fresh)
            snapshot.waveforms[name], snapshot.units[name] = channel.samples, channel.unit
        yield from snapshots.values()


def _named(
    path: Path, read: ReadOptions, recording: Recording | None = None, several: bool = False
) -> Snapshot:
    """The machine and time in a name such as pump-7_2026-03-01_0800.wav.

    A recording's own time counts if the name has none, or if the file holds `several`.
    """
    machine, time, local = path.absolute().parent.name, None, False
    found = _DATE_IN_NAME.search(path.name)
    if found and (spelled := spell("{}-{}-{} {}:{}:{}".format(*found.groups("00")))):
        machine = path.name[: found.start()].strip(" ._-") or machine
        time, local = spelled.days[""] * DAY + spelled.clock, not found[7]
    if recording and recording.time is not None and (time is None or several):
        time, local = recording.time, recording.local
    if time is not None and local:
        zone = Zone(zone_of(read.timezone), read.repeated_hour)
        time = int(zone.instants(np.array([time]), lambda _: str(path), lambda _: machine)[0])
    if time is None:
        time = path.stat().st_mtime_ns // 1000
        text = "its name has no date such as 2026-03-01_0800, so its time is its last change"
        note(f"{path}: {text}", "undated", 1)
    return Snapshot(str(path), read.machine or machine, time)
