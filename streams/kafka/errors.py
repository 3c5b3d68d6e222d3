"""The failure that waiting may cure."""

from ...schemas.errors import InputError


class Unreachable(InputError):
    """Kafka or its token server did not answer, or not yet. Trying again later may work."""
