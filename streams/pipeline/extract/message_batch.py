"""The messages of one call of the extract stage, and what it asks of all of them at once."""

from abc import abstractmethod
from collections.abc import Sequence
from itertools import compress
from operator import attrgetter

import numpy as np

from ....models.arrays import Flags, Ints
from ....schemas.codecs.decoder import Message
from .scanner import Payloads

Source = tuple[str, int]  # a topic and a partition


class MessageBatch(Sequence[Message]):
    """A batch that keeps its messages in one buffer can answer with no Python for each."""

    @abstractmethod
    def origins(self) -> tuple[list[Source], Ints, Ints]:
        """The sources, and for each message the number of its source and its offset there."""

    @abstractmethod
    def only(self, chosen: Flags) -> "MessageBatch":
        """Some of the messages."""

    @abstractmethod
    def has_headers(self) -> bool:
        """Whether any message has one."""

    @abstractmethod
    def payloads(self) -> Payloads:
        """The values, for the scanner."""


class MessageList(list[Message], MessageBatch):
    """Any messages."""

    def origins(self) -> tuple[list[Source], Ints, Ints]:
        """See `MessageBatch`."""
        names = list(map(attrgetter("topic", "partition"), self))
        numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
        sources = np.fromiter(map(numbers.__getitem__, names), np.int64, len(self))
        offsets = np.fromiter(map(attrgetter("offset"), self), np.int64, len(self))
        return list(numbers), sources, offsets

    def only(self, chosen: Flags) -> "MessageList":
        """See `MessageBatch`."""
        return MessageList(compress(self, chosen.tolist()))

    def has_headers(self) -> bool:
        """See `MessageBatch`."""
        return any(map(attrgetter("headers"), self))

    def payloads(self) -> Payloads:
        """See `MessageBatch`."""
        return Payloads.of(list(map(attrgetter("value"), self)))
