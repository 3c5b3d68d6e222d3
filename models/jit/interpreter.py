"""Loops run by Python itself, with the arithmetic that they have when compiled.

| Compiled code | Python would | So here |
|---|---|---|
| gives infinity or NaN | raise an error | floats are NumPy's, and `math` never raises |
| computes in 64 bits | keep a `uint8` or `float32` narrow | each element is widened as it is read |
| adds truth values | join NumPy's with "or" | those of arrays are Python's |
| reads `row.field` | know only `row["field"]` | a record takes both |

What remains is the last bit of a whole power such as `x**4`, which Numba multiplies out. So the
worker, whose replays must agree in every bit, never runs this way.
"""

import math
import sys
from collections.abc import Callable, Iterator
from functools import cache
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from . import Loop


def interpret(loop: Loop, arguments: tuple[object, ...], named: dict[str, object]) -> object:
    """The result of a call."""
    with np.errstate(all="ignore"):
        keywords = {name: _inward(value) for name, value in named.items()}
        function = _bound(loop, _names_of(loop.__module__))
        return _outward(function(*map(_inward, arguments), **keywords))


class _Array(np.ndarray[Any, Any]):
    """One whose elements need `_inward`. Those of float64 and int64 arrays do not."""

    def __getitem__(self, index: Any) -> Any:
        return _inward(super().__getitem__(index))

    def __setitem__(self, index: Any, value: Any) -> None:
        super().__setitem__(index, _outward(value))

    def __iter__(self) -> Iterator[Any]:
        return map(_inward, np.asarray(self))


class _Record:
    """One row of a structured array."""

    __slots__ = ("row",)

    def __getitem__(self, name: str) -> Any:
        value = _row_of(self)[name]
        return value if type(value) is np.float64 else _inward(value)

    def __setitem__(self, name: str, value: Any) -> None:
        _row_of(self)[name] = value

    __getattribute__, __setattr__ = __getitem__, __setitem__


_row_of, _set_row = vars(_Record)["row"].__get__, vars(_Record)["row"].__set__


def _record(row: np.void) -> _Record:
    _set_row(record := _Record(), row)
    return record


_WIDE = (np.dtype(np.float64), np.dtype(np.int64))
_CONVERSIONS: dict[type, Callable[[Any], object]] = {
    **dict.fromkeys((float, np.float32), np.float64),
    **dict.fromkeys((np.int8, np.int16, np.int32, np.uint8, np.uint16, np.uint32), int),
    np.bool_: bool,
    np.void: _record,
    np.record: _record,
    np.ndarray: lambda array: array if array.dtype in _WIDE else array.view(_Array),
    tuple: lambda values: tuple(map(_inward, values)),
}


def _inward(value: object) -> Any:
    convert = _CONVERSIONS.get(type(value))
    return convert(value) if convert else value


def _outward(value: Any) -> Any:
    kind = type(value)
    if kind is tuple:
        return tuple(map(_outward, value))
    if kind is _Record:
        return _row_of(value)
    if kind is _Array:
        return np.asarray(value)
    return value.item() if kind in (np.float64, np.int64, np.bool_) else value


def _total(exact: Callable[..., float], ufunc: np.ufunc) -> Callable[..., Any]:
    """The C library's function, which Numba calls too. NumPy's may round otherwise."""

    def call(*arguments: float) -> Any:
        try:
            return np.float64(exact(*arguments))
        except (ValueError, OverflowError):
            return ufunc(*arguments)

    return call


def _creating(create: Callable[..., object]) -> Callable[..., Any]:
    return lambda *arguments: _inward(create(*arguments))


_UFUNCS = {name: getattr(np, name) for name in ("exp", "expm1", "log", "log1p", "sqrt", "floor")}
_MATH = {name: _total(getattr(math, name), f) for name, f in (_UFUNCS | {"pow": np.power}).items()}
_NUMPY = {name: _creating(getattr(np, name)) for name in ("empty", "zeros", "full")}
_STAND_INS = {
    "float": np.float64,
    "math": SimpleNamespace(**vars(math) | _MATH),
    "np": SimpleNamespace(**vars(np) | _NUMPY | {"log": _MATH["log"]}),
}


@cache
def _names_of(module: str) -> dict[str, Any]:
    """A module's names as its interpreted loops see them."""
    names: dict[str, Any] = {}
    for name, value in vars(sys.modules[module]).items():
        if isinstance(value, Loop):
            own = value.__module__ == module
            names[name] = _bound(value, names if own else _names_of(value.__module__))
        else:
            names[name] = _inward(value)
    names.update(_STAND_INS)
    return names


def _bound(loop: Loop, names: dict[str, Any]) -> Callable[..., object]:
    return FunctionType(loop.function.__code__, names, argdefs=loop.function.__defaults__)
