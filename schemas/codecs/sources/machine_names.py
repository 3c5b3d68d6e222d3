"""A source's names for machines to the plant's, with no two machines under one name.

Many formats name a device uniquely only within its channel, node or publisher. The first device
to report keeps the short name. Any other is refused until `machines` says what it is called.
"""

from ...config.sources.topic import Source
from ...errors import Refusal
from ..memory import CLAIM, Memory
from .places import Message, place_of


class MachineNames:
    """A whole name is `within` followed by the short one."""

    def __init__(self, name: str, source: Source) -> None:
        self._name, self._format, self._renames = name, source.format, source.machines

    def in_plant(self, within: str, short: str) -> str:
        """The plant's name for the machine."""
        return self._renames.get(within + short) or self._renames.get(short, short)

    def claim(self, within: str, short: str, message: Message, memory: Memory) -> None:
        """Take the name if it is free. Raises `Refusal` if another device has it."""
        key = self._key(within, short)
        if (holder := memory.latest(key)) is None:
            memory.claim(key, place_of(message), within)
        elif not self.is_settled(within, short, memory):
            first, second = holder + short, within + short
            raise Refusal(
                "ambiguous_machine",
                f"{first!r} and {second!r} would both be the machine "
                f"{self.in_plant(within, short)!r}; name the second in sources.{self._name}, as in "
                f'machines = {{ "{second}" = "NAME" }}, by the same name if they are one machine',
            )

    def is_settled(self, within: str, short: str, memory: Memory) -> bool:
        """Whether `claim` would neither learn nor refuse anything."""
        if not within:
            return True
        holder = memory.latest(self._key(within, short))
        return holder == within or (holder is not None and within + short in self._renames)

    def _key(self, within: str, short: str) -> str:
        return f"{CLAIM}{self._format}/{short}/{self.in_plant(within, short)}"
