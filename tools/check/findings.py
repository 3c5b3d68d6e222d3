"""What a check has to say."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    """An error stops a worker or loses its output. A warning may be as intended."""

    level: Literal["ok", "warning", "error"]
    text: str
