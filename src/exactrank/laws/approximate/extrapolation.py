"""Richardson's extrapolation from small problems to a large one of the same shape."""

import math
from collections.abc import Sequence

from exactrank._types import Floats


def extrapolate(
    sizes: Sequence[int], values: Floats, size: Floats | float
) -> tuple[Floats, Floats]:
    """The polynomial in 1 / size through `values`, which has a row for each of the ascending
    `sizes`; and its error, judged by leaving out the smallest."""
    found = _lagrange(sizes, values, size)
    return found, abs(found - _lagrange(sizes[1:], values[1:], size))


def _lagrange(sizes: Sequence[int], values: Floats, size: Floats | float) -> Floats:
    total = 0 * values[0]
    for n, row in zip(sizes, values, strict=True):
        weight = math.prod((1 - k / size) / (1 - k / n) for k in sizes if k != n)
        total = total + weight * row
    return total  # type: ignore[no-any-return]
