"""Names for the arrays that the mathematics passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Codes = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Rows = NDArray[Any]  # a structured array
Row = Any  # one record of a structured array, inside a compiled loop
