"""The ways in which input can fail to be read."""


class InputError(ValueError):
    """A file or a setting is wrong. The message names the place and the cure."""


class Refusal(ValueError):
    """One record cannot be used. It goes to `rejected`, and the rest carry on."""

    def __init__(self, reason: str, detail: str, time: int | None = None) -> None:
        super().__init__(detail)
        self.reason = reason
        self.detail = detail
        self.time = time  # the record's own, if that much of it could be read


class Unavailable(OSError):
    """A message cannot be read just now, through no fault of its own. It must wait."""
