"""Compiled loops, for the recursions that cannot be written over whole arrays."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

F = TypeVar("F", bound=Callable[..., object])

_digests: dict[str, str] = {}  # by module


def _digest(module: dict[str, Any]) -> str:
    """Changes with the module's source, and with the constants and loops that it has imported.

    Numba itself notices a change only in a function's own file.
    """
    digest = hashlib.blake2b(Path(module["__file__"]).read_bytes(), digest_size=6)
    for name, value in module.items():
        if isinstance(value, int | float | np.generic):
            digest.update(f"{name}={value}".encode())
        elif isinstance(value, np.ndarray):
            digest.update(value.tobytes())
        elif numba.extending.is_jitted(value):
            digest.update(_digests.get(value.__module__, "").encode())
    return digest.hexdigest()


def _cache_folder(module: dict[str, Any]) -> str:
    name = module["__name__"]
    if name not in _digests:
        _digests[name] = _digest(module)
    base = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sparecast"
    folder = base / "compiled" / f"{name.rpartition('.')[2]}-{_digests[name]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return _scratch_folder()
    return str(folder)


@cache
def _scratch_folder() -> str:
    return tempfile.mkdtemp(prefix="sparecast-")


def jit(function: F) -> F:
    """Compile on first use and keep the result on disk.

    Import what a compiled function uses by name: the cache does not follow `module.name`.
    """
    before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _cache_folder(function.__globals__)
    try:
        return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = before
