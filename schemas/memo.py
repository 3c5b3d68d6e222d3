"""A cache for functions of large, frozen settings, which are slow or impossible to hash."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar

A = TypeVar("A")
R = TypeVar("R")


def by_identity(function: Callable[[A], R]) -> Callable[[A], R]:
    """Work the result out once for each object, and keep it on the object while that lives."""
    name = f"{function.__module__}.{function.__qualname__}"

    @wraps(function)
    def call(value: A) -> R:
        kept: dict[str, R] = vars(value)
        return kept[name] if name in kept else kept.setdefault(name, function(value))

    return call
