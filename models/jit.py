"""Compiled loops, for the recursions that cannot be written over whole arrays."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])
_CONSTANTS = ("interfaces.py", "frames.py")  # no loops of their own, but loops read them


def _cache_folder(package: Path) -> str:
    # Numba notices a change only in a function's own file, not in the functions and constants
    # that it takes from others. So the folder is named after all that a loop could depend on.
    digest = hashlib.blake2b(digest_size=6)
    for source in [*sorted(package.glob("*.py")), Path(__file__).with_name("interfaces.py")]:
        text = source.read_bytes()
        if b"@jit" in text or source.name in _CONSTANTS:
            digest.update(text)
    base = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sparecast"
    folder = base / "compiled" / f"{package.name}-{digest.hexdigest()}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return tempfile.mkdtemp(prefix="sparecast-")
    return str(folder)


_folders: dict[Path, str] = {}


def jit(function: F) -> F:
    """Compile on first use and keep the result on disk.

    A compiled function may call those of its own package only: the cache follows no others.
    """
    package = Path(function.__code__.co_filename).parent
    if package not in _folders:
        _folders[package] = _cache_folder(package)
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _folders[package]
    try:
        return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = before
