"""The two ways in which input can be wrong."""


class InputError(ValueError):
    """A file or a setting is wrong. The message names the place and the cure."""


class Refusal(ValueError):
    """One record cannot be used. It goes to `rejected`, and the rest carry on."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason
        self.detail = detail
