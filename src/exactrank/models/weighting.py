"""Weighted sums."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactrank._types import Floats


def weighted_sum(values: Floats, weights: Floats) -> Any:
    """`values @ weights`, without BLAS, whose threads can cost a thousand times the sum."""
    return np.einsum("...i,i", values, weights)


def totals_by(groups: NDArray[Any], weights: Floats, length: int = 0) -> Floats:
    """The total weight of each group 0, 1, 2, ..."""
    return np.asarray(np.bincount(groups, weights, length), dtype=np.float64)
