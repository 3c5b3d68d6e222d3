"""Bounds on input, well above real use. Past them a record is rejected."""

from typing import Annotated

from msgspec import Meta

NonNegative = Annotated[float, Meta(ge=0)]
Positive = Annotated[float, Meta(gt=0)]

MAX_MESSAGE_BYTES = 8 * 2**20
MAX_BATCH_BYTES = 64 * 2**20  # an Arrow message once decompressed
MAX_RECORDS = 2**18  # in one message
MAX_NESTING = 16
MAX_WAVEFORM_SAMPLES = 2**20
MAX_NAME_LENGTH = 256
MAX_TEXT_LENGTH = 1000  # of a note, which is cut there
MAX_MACHINES = 2_000_000  # of one part, in one partition
MAX_QUANTITY = 10**9
