"""The commonest message, one plain JSON reading, decoded a whole fetch at a time.

No line of Python runs for each message. Whatever is not flawless is marked, and left to
`messages.decode_piece`, which can say what is wrong with it.
"""

import math
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from ..limits import MAX_MESSAGE_BYTES
from .arrow import NO_TIME, instants_of


class PlainDecoder:
    """Decodes only the features that some model needs."""

    def __init__(self, features: Sequence[str]) -> None:
        self._fields = {name: f"f{number}" for number, name in enumerate(dict.fromkeys(features))}
        fields: list[tuple[str, Any, Any]] = [(f, float, math.nan) for f in self._fields.values()]
        if "Quality" not in self._fields:
            fields.append(("Quality", None, None))  # a reading that states one is not plain
        rename = {field: name for name, field in self._fields.items()}
        values = msgspec.defstruct("Features", fields, rename=rename, gc=False)
        record: list[tuple[str, Any]] = [
            ("machine", str),
            ("time", str | int | float),
            ("features", values),
        ]
        reading = msgspec.defstruct("Reading", record, forbid_unknown_fields=True, gc=False)
        self._decode = msgspec.json.Decoder(reading).decode
        self._other = reading("", None, values())

    def __call__(self, payloads: Sequence[Any]) -> tuple[pa.StringArray, Any, dict[str, Any]]:
        """Machines, instants, and each feature with NaN where absent.

        The instant is `NO_TIME` for a payload that is not a plain reading.
        """
        readings: list[Any] = []
        decoding, count = map(self._decode, payloads), len(payloads)
        while len(readings) < count:
            try:
                readings.extend(decoding)  # keeps what it took before an error
            except (msgspec.DecodeError, UnicodeDecodeError, TypeError, RecursionError):
                readings.append(self._other)
        instants = instants_of(list(map(attrgetter("time"), readings)))
        instants[np.fromiter(map(len, payloads), np.int64, count) > MAX_MESSAGE_BYTES] = NO_TIME
        values = list(map(attrgetter("features"), readings))
        features = {
            name: np.fromiter(map(attrgetter(field), values), np.float64, count)
            for name, field in self._fields.items()
        }
        return pa.array(list(map(attrgetter("machine"), readings)), pa.string()), instants, features
