"""Waveform files: PRONOSTIA folders, WAV, and tables of samples."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
from scipy.io import wavfile

from ....models.arrays import Floats
from ....schemas.config.component import Geometry
from ....schemas.errors import InputError
from ....schemas.times import SECOND, parse_time
from ..formats.detect import open_table, visible_files
from ..formats.header import NoHeader
from ..formats.parquet import parquet_rows
from ..formats.text import open_bytes
from ..notes import Notes
from ..options import ReadOptions
from ..parsing.dates import DAY, spell
from ..parsing.zones import Zone
from .sample_tables import Snapshot, bare_table, channel_names, samples_of, table_snapshots

_PRONOSTIA_FILE = re.compile(r"(acc|temp)_(\d{5})\.csv")
_PRONOSTIA_RPM = {"Bearing1_": 1800.0, "Bearing2_": 1650.0, "Bearing3_": 1500.0}
_PRONOSTIA_BEARING = Geometry(elements=13, element_diameter=3.5, pitch_diameter=25.6)
_PRONOSTIA_START = parse_time("2012-01-01T00:00:00Z")  # the files hold no date
_SUFFIXES = {".wav", ".csv", ".tsv", ".parquet", ".jsonl"}
_DATE_IN_NAME = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[._-]?(\d\d)[._-]?(\d\d)"
    r"(?:[T ._-]?(\d\d)[.:_-]?(\d\d)(?:[.:_-]?(\d\d))?(Z)?)?(?!\d)"
)


def waveform_files(paths: list[Path], notes: Notes) -> list[Path]:
    """The files given, and the waveform files in and below the folders given."""
    files: list[Path] = []
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
        before = len(files)
        for file in visible_files(path) if path.is_dir() else [path]:
            if file.name.startswith("temp_") and _PRONOSTIA_FILE.fullmatch(file.name):
                continue
            if file == path or file.suffix.lower() in _SUFFIXES or _DATE_IN_NAME.search(file.name):
                files.append(file)
            else:
                notes.add("folder", f"{file}: not read", 1)
        if len(files) == before:
            raise InputError(f"{path}: holds no WAV, CSV, Parquet or JSON Lines file of waveforms")
    return files


def read_snapshots(path: Path, read: ReadOptions, notes: Notes) -> Iterator[Snapshot]:
    """The waveforms in one file."""
    if numbered := _PRONOSTIA_FILE.fullmatch(path.name):
        return iter([_pronostia(path, int(numbered[2]), read, notes)])
    with open_bytes(path) as stream:
        mark = stream.read(4)
    if mark in (b"RIFF", b"RIFX", b"RF64") or path.suffix.lower() == ".wav":
        rate, channels = _sound(path)
        return iter([replace(_named(path, read, notes), waveforms=channels, sample_rate=rate)])
    table = parquet_rows(path, str(path)) if mark == b"PAR1" else None
    try:
        if table is None or any(
            "waveforms" in c.cells.schema.names for c in islice(table.chunks(), 1)
        ):
            table = open_table(path, str(path), read, notes, events=False)
    except NoHeader:
        table = bare_table(path, read, notes)
    machine = read.machine or path.name.partition(".")[0]
    return table_snapshots(table, machine, lambda: _named(path, read, notes), read, notes)


def _pronostia(path: Path, number: int, read: ReadOptions, notes: Notes) -> Snapshot:
    """Nectoux et al. (2012). The clock in the files can jump, so the file's number is the time."""
    columns = list(samples_of(bare_table(path, read, notes), read, notes).values())
    if len(columns) != 6:
        raise InputError(f"{path}: has {len(columns)} columns; a PRONOSTIA file has 6")
    bearing = path.absolute().parent.name
    return Snapshot(
        place=str(path),
        machine=read.machine or bearing,
        time=_PRONOSTIA_START + number * 10 * SECOND,
        waveforms={"h": columns[4], "v": columns[5]},
        sample_rate=25600.0,
        rpm=_PRONOSTIA_RPM.get(bearing[:9]),
        geometry=_PRONOSTIA_BEARING,
    )


def _sound(path: Path) -> tuple[float, dict[str, Floats]]:
    """The sample rate and the channels, with whole numbers scaled so that full scale is 1."""
    try:
        with warnings.catch_warnings(action="ignore"):  # recorders add chunks of their own
            rate, raw = wavfile.read(path)
    except Exception as error:  # scipy passes on whatever unpacking a damaged header raises
        raise InputError(f"{path}: not a readable WAV file ({error}); save it as PCM") from None
    samples = raw.astype(np.float64)
    if raw.dtype.kind in "iu":
        samples = samples / 2.0 ** (8 * raw.dtype.itemsize - 1) - (raw.dtype.kind == "u")
    channels = np.atleast_2d(samples.T)
    return float(rate), dict(zip(channel_names(len(channels)), channels, strict=True))


def _named(path: Path, read: ReadOptions, notes: Notes) -> Snapshot:
    """The machine and time of a file that holds neither, as in pump-7_2026-03-01_0800.wav."""
    machine, time = path.absolute().parent.name, path.stat().st_mtime_ns // 1000
    found = _DATE_IN_NAME.search(path.name)
    if found and (spelled := spell("{}-{}-{} {}:{}:{}".format(*found.groups("00")))):
        machine = path.name[: found.start()].strip(" ._-") or machine
        time = spelled.days["ymd"] * DAY + spelled.clock
        if not found[7]:
            zone = Zone(read.zone(), read.repeated_hour)
            time = int(zone.instants(np.array([time]), lambda _: str(path), lambda _: machine)[0])
    else:
        notes.add(
            "undated",
            f"{path}: its name has no date such as 2026-03-01_0800, so its time is when it was "
            "last changed",
            1,
        )
    return Snapshot(str(path), read.machine or machine, time, {})
