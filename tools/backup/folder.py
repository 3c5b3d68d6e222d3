"""A folder of backups. Their names sort by time, and a file gets its name only once it is whole."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path

from ...schemas.errors import InputError
from ..folders import locked, sync
from .file import Manifest, open_backup

_PATTERN = "backup-*.zip"


@contextmanager
def draft_in(folder: Path) -> Iterator[Path]:
    """Where to write the next backup. The folder is made, and locked against other runs."""
    cure = "backups go into a folder, so choose another --out"
    with locked(folder, cure, "another `sparecast backup` is writing here"), ExitStack() as stack:
        stack.callback((folder / ".draft").unlink, missing_ok=True)
        yield folder / ".draft"


def publish(draft: Path, manifest: Manifest) -> Path:
    """Give a finished draft its name."""
    sync(draft)
    time = f"{datetime.fromisoformat(manifest.time):%Y%m%dT%H%M%S.%f}"[:-3]
    path = draft.replace(draft.with_name(f"backup-{time}Z-{manifest.id}.zip"))
    sync(path.parent)
    return path


def by_deployment(folder: Path) -> dict[str, list[Path]]:
    """The backups that open, oldest first.

    Workers that start on an empty cluster begin a new deployment. Its backups must neither push
    out those of the lost one, nor be restored in their place.
    """
    found: dict[str, list[Path]] = {}
    for path in sorted(folder.glob(_PATTERN)):
        with suppress(InputError), open_backup(path, verify=False) as backup:
            found.setdefault(backup.manifest.deployment, []).append(path)
    return found


def chosen(path: Path) -> Path:
    """The file that is meant: this one, or the latest in this folder."""
    if not path.is_dir():
        return path
    if not (files := sorted(path.glob(_PATTERN))):
        raise InputError(f"{path}: holds no whole backup; `sparecast backup --out DIR` makes one")
    if len(deployments := by_deployment(path)) > 1:
        latest = "".join(f"\n  {paths[-1]}" for paths in deployments.values())
        raise InputError(
            f"{path}: holds backups of {len(deployments)} deployments, as when workers have "
            f"started anew on an empty cluster. Name the file to restore. Each one's last:{latest}"
        )
    return files[-1]
