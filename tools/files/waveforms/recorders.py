"""The files of recorders and analysers: WAV, MATLAB, TDMS, UFF and LabVIEW's LVM."""

import importlib
import re
import struct
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, wavfile

from ....models.arrays import Floats
from ....schemas.errors import InputError
from ....schemas.times import DAY
from ..formats.text import encoding_of, text_blocks
from ..notes import note
from ..options import ReadOptions
from ..parsing.dates import spell
from ..parsing.headers import key

_LEAST_SAMPLES = 16  # a shorter array is a setting
_RATES = ("fs", "sr", "samplerate", "samplingrate", "samplingfrequency", "fsample")
_CLOCKS = ("t", "time")
_CWRU = re.compile(r"^X\d+_?|_time$")  # as in X097_DE_time and X097RPM


@dataclass(frozen=True)
class Channel:
    """One recorded signal."""

    name: str
    samples: Floats
    rate: float | None
    unit: str = ""
    declared: int = 0  # how many samples the file says that it has


@dataclass(frozen=True)
class Recording:
    """Channels that were recorded together, with what their file says of them."""

    channels: list[Channel] = field(default_factory=list)
    time: int | None = None
    local: bool = True  # the time states no zone
    rpm: float | None = None


Reader = Callable[[Path, ReadOptions], list[Recording]]


def read_recordings(path: Path, head: bytes, read: ReadOptions) -> list[Recording]:
    """The recordings in a file that starts with `head`. Empty if it is of none of these formats."""
    marked = (found for found in _FORMATS.values() if re.match(found[1], head))
    if (found := next(marked, None) or _FORMATS.get(path.suffix.lower())) is None:
        return []
    name, _, reader, cure = found
    try:
        with warnings.catch_warnings(action="ignore"):  # recorders add chunks of their own
            recordings = [one for one in reader(path, read) if one.channels]
    except InputError:
        raise
    except Exception as error:  # each library passes on whatever a damaged file raises in it
        raise InputError(f"{path}: not a readable {name} file ({error}); {cure}") from None
    if not recordings:
        raise InputError(f"{path}: this {name} file holds no waveform in time")
    return recordings


def _wav(path: Path, _: ReadOptions) -> list[Recording]:
    """Whole numbers are scaled so that full scale is 1."""
    rate, raw = wavfile.read(path)
    samples = raw.astype(np.float64)
    if raw.dtype.kind in "iu":
        samples = samples / 2.0 ** (8 * raw.dtype.itemsize - 1) - (raw.dtype.kind == "u")
        full = np.abs(samples) > 0.9999
        if (full[2:] & full[1:-1] & full[:-2]).any():
            note(f"{path}: is clipped at full scale, so its features are low", "clipped", 1)
    declared = _declared_frames(path)
    channels = [Channel("", one, float(rate), "", declared) for one in np.atleast_2d(samples.T)]
    return [Recording(channels)]


def _declared_frames(path: Path) -> int:
    """By the size of the data chunk. A recorder that streams leaves that at its largest."""
    with path.open("rb") as file:
        order, frame = "<" if file.read(12).startswith((b"RIFF", b"RF64")) else ">", 1
        while len(header := file.read(8)) == 8:
            name, size = struct.unpack(f"{order}4sI", header)
            if name == b"data":
                return int(size // frame) if size < 0x7FFFF000 else 0
            body = file.read(size + size % 2)
            frame = struct.unpack_from(f"{order}H", body, 12)[0] if name == b"fmt " else frame
    return 0


def _mat(path: Path, *_: object) -> list[Recording]:
    arrays = dict(_numeric_arrays(loadmat(path, simplify_cells=True)))
    settings = {key(name): float(array) for name, array in arrays.items() if array.ndim == 0}
    rate = next((settings[name] for name in _RATES if name in settings), None)
    rate = rate or (1 / settings["dt"] if settings.get("dt") else None)
    channels: dict[str, Floats] = {}
    for name, array in arrays.items():
        if array.ndim in (1, 2) and max(array.shape) >= _LEAST_SAMPLES:
            rows = np.atleast_2d(array.T if array.shape[0] == max(array.shape) else array)
            channels |= {f"{name}{n + 1}" if rows[1:].size else name: x for n, x in enumerate(rows)}
    rate = _rate_of_clock(channels) or rate
    found = [Channel(name, samples, rate) for name, samples in channels.items()]
    return [Recording(found, rpm=settings.get("rpm"))]


def _numeric_arrays(variables: Mapping[str, Any], path: str = "") -> Iterator[tuple[str, Floats]]:
    """The variables of a MATLAB file. A signal within a struct is named after both."""
    for name, value in variables.items():
        if isinstance(value, Mapping):
            yield from _numeric_arrays(value, f"{path}{name}_")
        elif not isinstance(value, list) and (array := np.asarray(value)).dtype.kind in "iuf":
            named = array.ndim > 0 and key(name) not in _CLOCKS
            short = _CWRU.sub("", name) if re.match(r"X\d+(_|RPM)", name) else name
            yield path * named + short, array.astype(np.float64)


def _rate_of_clock(channels: dict[str, Floats]) -> float | None:
    """Take a channel of elapsed seconds out, if there is one."""
    for name, clock in channels.items():
        if key(name) in _CLOCKS and len(clock) > 1 and (np.diff(clock) >= 0).all():
            del channels[name]
            return float((len(clock) - 1) / (clock[-1] - clock[0]))
    return None


def _tdms(path: Path, _: ReadOptions) -> list[Recording]:
    file = _optional("nptdms", path).TdmsFile.read(path)
    if file.file_status.incomplete_final_segment:
        note(f"{path}: is cut short; its features are of the samples that it has", "cut", 1)
    # SignalExpress calls a group "DATE - Acceleration - All Data", and adds thinned previews of it.
    groups = [group for group in file.groups() if " - Decimated Data" not in group.name]
    if len(groups) < len(file.groups()):
        note(f"{path}: its decimated previews are not used", "previews", 1)
    titles = {g.name: re.sub(r"^[\d/.: -]+([AP]M)? - | - All Data$", "", g.name) for g in groups}
    names = [name for _, name in {(titles[g.name], c.name) for g in groups for c in g.channels()}]
    recordings = []
    for group in groups:
        numeric = {c.name: c for c in group.channels() if c.dtype.kind in "iuf" and len(c)}
        samples = {name: np.asarray(channel[:], np.float64) for name, channel in numeric.items()}
        clock_rate, channels, time = _rate_of_clock(samples), [], None
        for name, values in samples.items():
            properties = numeric[name].properties
            rate = 1 / step if (step := properties.get("wf_increment")) else clock_rate
            label = name if names.count(name) == 1 else f"{titles[group.name]}_{name}"
            channels.append(Channel(label, values, rate, properties.get("unit_string", "")))
            start = properties.get("wf_start_time")
            if isinstance(start, np.datetime64) and start > np.datetime64("1971"):
                time = int(start.astype("datetime64[us]").astype(np.int64))
        recordings.append(Recording(channels, time, local=False))
    return recordings


def _uff(path: Path, *_: object) -> list[Recording]:
    """Data set 58 holds a function; of these, the time responses with even spacing count."""
    sets = _optional("pyuff", path).UFF(str(path)).read_sets()
    recordings: dict[int | None, Recording] = {}
    for found in sets if isinstance(sets, list) else [sets]:
        if found["type"] != 58 or found["abscissa_spacing"] != 1:
            continue
        function, abscissa = found["func_type"], found["abscissa_spec_data_type"]
        if function == 1 or (function, abscissa) == (0, 17):  # a time response, or any over time
            time, unit = _local_time(found["id3"]), found["ordinate_axis_units_lab"].strip()
            recordings.setdefault(time, Recording([], time)).channels.append(
                Channel(
                    f"{found['rsp_node']}_{found['rsp_dir']}",
                    np.real(found["data"]).astype(np.float64),
                    1 / found["abscissa_inc"],
                    "" if unit.upper() in ("NONE", "EU") else unit,
                    found["num_pts"],
                )
            )
    return list(recordings.values())


def _lvm(path: Path, read: ReadOptions) -> list[Recording]:
    """Lines of keys and values, then a row of names that starts with X_Value, then samples."""
    text = "".join(text_blocks(path, encoding_of(path, read.encoding) or "cp1252"))
    separator = "," if re.search(r"(?m)^Separator\WComma", text[:1000]) else "\t"
    header: dict[str, list[str]] = {}
    segments: list[tuple[dict[str, list[str]], list[list[str]]]] = []
    for line in text.splitlines():
        cells = line.split(separator)
        if re.match(r"[A-Za-z*]", cells[0]) and cells[0] not in ("NaN", "Inf"):
            header[cells[0]] = cells[1:]
            segments += [(dict(header), [])] if cells[0] == "X_Value" else []
        elif segments and line.strip(f"{separator} "):
            segments[-1][1].append(cells)
    return [_lvm_segment(*segment) for segment in segments]


def _lvm_segment(header: dict[str, list[str]], rows: list[list[str]]) -> Recording:
    channels = []
    for at, name in enumerate(header["X_Value"], start=1):
        if name in ("", "X_Value", "Comment"):
            continue
        own = {
            k: cells[at - 1].replace(",", ".") for k, cells in header.items() if at <= len(cells)
        }
        if own.get("X_Dimension", "Time") == "Time":
            cells = [row[at].replace(",", ".") for row in rows if at < len(row) and row[at]]
            rate = 1 / float(own["Delta_X"]) if own.get("Delta_X") else None
            unit, declared = own.get("Y_Unit_Label", ""), int(own.get("Samples") or 0)
            channels.append(Channel(name, np.array(cells, np.float64), rate, unit, declared))
    when = " ".join(header.get(part, [""])[0] for part in ("Date", "Time"))
    return Recording(channels, _local_time(when))


def _local_time(text: str) -> int | None:
    spelled = spell(text.strip())
    return spelled.days[""] * DAY + spelled.clock if spelled and "" in spelled.days else None


def _optional(module: str, path: Path) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        cure = "install Sparecast's `waveforms` extra: pip install 'sparecast[waveforms]'"
        raise InputError(f"{path}: reading it needs {module}; {cure}") from None


# By suffix: the format's name, how its files start, its reader, and the cure for a bad one.
_FORMATS: dict[str, tuple[str, bytes, Reader, str]] = {
    ".wav": ("WAV", rb"RIFF|RIFX|RF64", _wav, "save it as PCM"),
    ".mat": ("MATLAB", rb"MATLAB \d", _mat, "save it again with -v7"),
    ".tdms": ("TDMS", rb"TDSm", _tdms, "export it as CSV"),
    ".uff": ("UFF", rb" {4}-1\s*\n {2,5}(58|15|151|164|18)b?\s", _uff, "export it as CSV"),
    ".lvm": ("LVM", rb"(\xef\xbb\xbf)?LabVIEW Measurement", _lvm, "export it as CSV"),
}
_FORMATS[".unv"] = _FORMATS[".uff"]
SUFFIXES = frozenset(_FORMATS)
