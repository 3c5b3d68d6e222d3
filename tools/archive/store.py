"""An archive's folder, whose files and Kafka positions change together or not at all.

readings/      `machine`, `time`, `component` if any row names one, and a float for each feature
waveforms/     as `buffers.WAVEFORMS`, with every sample
events/        machine and stock events, with the fields of their records
_unread/       what could not be decoded, with its place and why
_archive.json  the `_Manifest`

Times are UTC. A file never changes once it is written, and old ones may be deleted.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec
import pyarrow as pa
from pyarrow import parquet

from ...schemas.codecs.memory import Memory
from ...schemas.errors import InputError
from ..folders import locked, sync

FORMAT = 2
# Readers of Parquet folders pass over names that start with "_" or ".".
MANIFEST = "_archive.json"
_DRAFTS = ".drafts"
_WRITTEN = b"sparecast.written"  # in a file's metadata: when, in µs since 1970

Positions = dict[str, dict[int, int]]  # by topic and its edition: each partition's next offset


class _Versioned(msgspec.Struct):
    format: int


class _Manifest(_Versioned):
    files: int = 0  # ever written; the next one takes this number
    positions: Positions = {}
    latest: list[str] = []  # the last commit's files, which may still be drafts
    part: str | None = None  # if it holds one part's records only
    # Since format 2, which also gave the files a column `component`.
    component: str | None = None  # if it holds one component's records only
    memory: dict[str, msgspec.Raw] = {}  # the decoder's, as of the positions
    epochs: Positions = {}  # of the leaders under which the positions were reached


class Archive:
    """Files that are written stay hidden until `commit`."""

    def __init__(self, folder: Path, part: str | None, component: str | None) -> None:
        self.folder, self.part, self.component = folder, part, component
        self._manifest = held = _load(folder) or _Manifest(FORMAT, part=part, component=component)
        self.memory = Memory({key: bytes(entry) for key, entry in held.memory.items()})
        if (held.part, held.component) != (part, component):
            cure = f"leave --{'part' if part else 'component'} out"
            cure = f"give --part {held.part}" if held.part else cure
            cure = f"give --component {held.component}" if held.component else cure
            raise InputError(f"{folder}: was begun for other machines; {cure}, or another --out")
        self._written: list[str] = []
        (folder / _DRAFTS).mkdir(exist_ok=True)
        self._publish()
        for draft in (folder / _DRAFTS).iterdir():
            draft.unlink()

    @property
    def positions(self) -> Positions:
        """How far the committed files reach."""
        return self._manifest.positions

    @property
    def epochs(self) -> Positions:
        """Of each partition's leader at its position. Earlier releases did not note them."""
        return self._manifest.epochs

    def write(self, kind: str, table: pa.Table) -> None:
        """Write a table as the next file of the sub-folder `kind`."""
        name = f"{kind}/{self._manifest.files + len(self._written):08d}.parquet"
        marks = {"sparecast.archive": str(FORMAT), _WRITTEN: str(time.time_ns() // 1000)}
        parquet.write_table(
            table.replace_schema_metadata(marks), self._draft(name), compression="zstd"
        )
        sync(self._draft(name))
        self._written.append(name)

    def commit(self, positions: Positions, epochs: Positions | None = None) -> None:
        """Add the written files, which hold everything before these positions.

        Replacing the manifest is the one step that counts. After a crash before it, the next run
        deletes the drafts and reads their messages again; after a crash behind it, the next run
        moves the drafts into place.
        """
        files = self._manifest.files + len(self._written)
        positions = self.positions | positions
        entries = self.memory.changes() | self.memory.new_claims()
        learnt = {key: msgspec.Raw(entry) for key, entry in entries.items()}
        kept = (self.part, self.component, self._manifest.memory | learnt)
        epochs = self.epochs | (epochs or {})
        self._manifest = _Manifest(FORMAT, files, positions, self._written, *kept, epochs)
        self._written = []
        draft = self._draft(MANIFEST)
        draft.write_bytes(msgspec.json.format(msgspec.json.encode(self._manifest)) + b"\n")
        sync(draft, draft.parent)
        draft.replace(self.folder / MANIFEST)
        sync(self.folder)
        self._publish()

    def _publish(self) -> None:
        for name in self._manifest.latest:
            if self._draft(name).exists():
                target = self.folder / name
                target.parent.mkdir(exist_ok=True)
                self._draft(name).replace(target)
                sync(target.parent, self.folder)

    def _draft(self, name: str) -> Path:
        return self.folder / _DRAFTS / f"{Path(name).stem}.draft"


@contextmanager
def open_archive(
    folder: Path, part: str | None = None, component: str | None = None
) -> Iterator[Archive]:
    """The archive in a folder, made if there is none, and locked against other runs."""
    cure = "an archive is a folder, so choose another --out"
    with locked(folder, cure, "another `sparecast archive` is writing here"):
        yield Archive(folder, part, component)


def written_since(folder: Path, instant: int) -> list[Path]:
    """The files of readings and events, from an archive of the whole plant."""
    if not (folder / MANIFEST).exists() or not (manifest := _load(folder)):
        raise InputError(f"{folder}: has no {MANIFEST}; name a folder that `archive` has written")
    if only := manifest.part or manifest.component:
        raise InputError(f"{folder}: holds only {only}; name an archive of the whole plant")
    found = []
    for file in sorted(folder.glob("[!_.]*/*.parquet")):
        try:
            marks = parquet.read_schema(file).metadata or {}
        except pa.ArrowInvalid as error:
            raise InputError(f"{file}: is damaged ({error})") from None
        if int(marks.get(_WRITTEN, 0)) >= instant:
            found.append(file)
    return found


def _load(folder: Path) -> _Manifest | None:
    path = folder / MANIFEST
    cure = "restore it from a backup, or choose an empty folder for --out"
    if not path.exists():
        if any(folder.rglob("*.parquet")):
            raise InputError(f"{folder}: holds Parquet files but no {MANIFEST}; {cure}")
        return None
    try:
        found = msgspec.json.decode(path.read_bytes(), type=_Versioned).format
        if found > FORMAT:
            raise InputError(
                f"{path}: format {found} is newer than this Sparecast writes ({FORMAT}); "
                "upgrade Sparecast"
            )
        return msgspec.json.decode(path.read_bytes(), type=_Manifest)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise InputError(f"{path}: is damaged ({error}); {cure}") from None
