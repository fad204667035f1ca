"""Types, as annotations name them."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Complexes = NDArray[np.complex128]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Kinds = NDArray[np.int8]
Progress = Callable[[int, int], object]  # called with the work done, and its total
Seed = int | np.random.Generator | None
