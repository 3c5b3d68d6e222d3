"""The fit's messages name its arguments. A command shows them as its flags."""

import re

_ARGUMENT = re.compile(
    r"`(signal|threshold|model|events|duty|l10|zones|iso_group|support|life|carry_drift)"
    r'(?:="([\w-]+)")?`'
)


def with_flags(message: str) -> str:
    """The message with a flag for each argument.

    >>> with_flags('give `iso_group`, or use `model="weibull"`; a `failed` event')
    'give --iso-group, or use --model weibull; a `failed` event'
    """
    return _ARGUMENT.sub(lambda m: f"--{m[1].replace('_', '-')} {m[2] or ''}".rstrip(), message)
