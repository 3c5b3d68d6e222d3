"""Compiled loops, for the recursions that cannot be written over whole arrays.

Numba takes about half a second to load and far longer to compile, so it is imported only when a
loop is first called, and not at all inside `interpreted`.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., object])

_interpreting = ContextVar("interpreting", default=False)


class Loop:
    """What `jit` makes of a function."""

    def __init__(self, function: Callable[..., object]) -> None:
        update_wrapper(self, function)
        self.function = function

    def __call__(self, *arguments: object, **named: object) -> object:
        if _interpreting.get():
            from .interpreter import interpret

            return interpret(self, arguments, named)
        return self.compiled(*arguments, **named)

    @cached_property
    def compiled(self) -> Any:
        """Numba's dispatcher."""
        from .compiler import dispatcher_of

        return dispatcher_of(self.function)

    @property
    def _numba_type_(self) -> object:
        """What Numba asks of a name that another loop calls."""
        return self.compiled._numba_type_


def jit(function: F) -> F:
    """Compile on first use and keep the result on disk.

    Import what a compiled function uses by name: the cache does not follow `module.name`.
    """
    return cast(F, Loop(function))


@contextmanager
def interpreted(wanted: bool = True) -> Iterator[None]:
    """Have Python run this thread's loops: the same results, some hundred times more slowly."""
    token = _interpreting.set(wanted)
    try:
        yield
    finally:
        _interpreting.reset(token)
