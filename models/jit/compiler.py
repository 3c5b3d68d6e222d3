"""Numba, and where its results are kept: under `$XDG_CACHE_HOME/sparecast`.

An installation may bring a filled cache, as the container image does, in `cache/` of its virtual
environment. Numba only reads a cache that it can write, so that one is copied.
"""

import hashlib
import logging
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba
import numpy as np
from numba.core import event

from . import Loop

_NOTICE = "Compiling for this computer. It is done once after installing, and can take a minute."

_FOLDER = "sparecast/compiled"
_lock = threading.Lock()  # Numba takes the cache's folder from a global setting


def dispatcher_of(function: Callable[..., object]) -> object:
    """The function, to be compiled or loaded when it is called."""
    folder = _cache_folder(function.__module__)
    with _lock:
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
        try:
            return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
        finally:
            numba.config.CACHE_DIR = before


@cache
def _digest(module: str) -> str:
    """Changes with the module's name and source, and the constants and loops that it imports.

    Numba itself notices a change only in a function's own file.
    """
    names = vars(sys.modules[module])
    digest = hashlib.blake2b(module.encode() + Path(names["__file__"]).read_bytes(), digest_size=6)
    for name, value in names.items():
        if isinstance(value, int | float | np.generic):
            digest.update(f"{name}={value}".encode())
        elif isinstance(value, np.ndarray):
            digest.update(value.tobytes())
        elif isinstance(value, Loop) and value.__module__ != module:
            digest.update(_digest(value.__module__).encode())
    return digest.hexdigest()


@cache
def _cache_folder(module: str) -> str:
    name = f"{module.rpartition('.')[2]}-{_digest(module)}"
    folder, brought = _cache_root() / name, Path(sys.prefix, "cache", _FOLDER, name)
    if brought.is_dir() and not folder.exists():
        with tempfile.TemporaryDirectory(dir=folder.parent) as draft, suppress(OSError):
            shutil.copytree(brought, Path(draft, name)).rename(folder)  # unless another was first
    return str(folder)


@cache
def _cache_root() -> Path:
    root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", _FOLDER)
    with suppress(OSError):
        root.mkdir(parents=True, exist_ok=True)
    return root if os.access(root, os.W_OK) else Path(tempfile.mkdtemp(prefix="sparecast-"))


class _Notice(event.Listener):  # type: ignore[misc]
    """Explains the wait, once. A log that nobody has set up goes to stderr."""

    given = False

    def on_start(self, _: object) -> None:
        if not self.given:
            self.given = True
            logging.getLogger(__name__).warning(_NOTICE)

    def on_end(self, _: object) -> None:
        pass


event.register("numba:compile", _Notice())
