"""How long work says how far it has got."""

from collections.abc import Callable

Progress = Callable[[str, float | None], None]  # what it is doing, and the share done if known


def silent(what: str, share: float | None) -> None:
    """The `Progress` that shows nothing."""
