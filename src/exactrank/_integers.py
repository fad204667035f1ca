"""Sums of whole numbers that may pass 64 bits."""

import numpy as np

from exactrank._types import Ints


def weighted_sum(values: Ints, counts: Ints) -> int:
    """The sum of each value times its count, for counts that total 2^31 at most."""
    return (int((values >> 32) @ counts) << 32) + int((values & 0xFFFF_FFFF) @ counts)


def exact_dot(a: Ints, b: Ints) -> int:
    """The inner product of two vectors, if each product fits in 64 bits."""
    return weighted_sum(a * b, np.ones(len(a), dtype=np.int64))
