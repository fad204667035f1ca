"""Weighted sums."""

from typing import Any

import numpy as np

from exactrank._types import Floats


def weighted_sum(values: Floats, weights: Floats) -> Any:
    """`values @ weights`, without BLAS, whose threads can cost a thousand times the sum."""
    return np.einsum("...i,i", values, weights)
