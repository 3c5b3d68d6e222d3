"""Numba, and where its results are kept: under `$XDG_CACHE_HOME/sparecast`."""

import hashlib
import logging
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numba
import numpy as np
from numba.core import event

from . import Loop

NOTICE = "Compiling for this computer. It is done once after installing, and can take a minute."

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
    base = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sparecast"
    folder = base / "compiled" / f"{module.rpartition('.')[2]}-{_digest(module)}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return _scratch_folder()
    return str(folder)


@cache
def _scratch_folder() -> str:
    return tempfile.mkdtemp(prefix="sparecast-")


class _Notice(event.Listener):  # type: ignore[misc]
    """Explains the wait, once. A log that nobody has set up goes to stderr."""

    given = False

    def on_start(self, _: object) -> None:
        if not self.given:
            self.given = True
            logging.getLogger(__name__).warning(NOTICE)

    def on_end(self, _: object) -> None:
        pass


event.register("numba:compile", _Notice())
