"""The chance that a cycle's measurements fall in a given order.

On the scale of the population's cdf, the unit of true rank j has the density Beta(j, k + 1 - j),
and a unit of a given judged rank has a mixture of those. The chance that the first few units of an
order come out increasing, and all below u, is a polynomial in u. In Bernstein's basis each further
unit changes it by sums of positive terms alone, so the smallest chances keep their accuracy. The
last coefficient is the value at u = 1.
"""

import functools
import math

import numpy as np

from exactrank._threads import chunks
from exactrank._types import Floats, Ints

MOST_UNITS = 20  # an order takes k**4 steps, and the chance of the reversed one is then 1e-64
_COEFFICIENTS_AT_ONCE = 2**16


def extended(polynomials: Floats, true_ranks: Floats) -> Floats:
    """Multiply each row by the next unit's density, and integrate from 0.

    `true_ranks` holds that unit's chance of each true rank: one row for all, or one for each.
    """
    count, size = polynomials.shape
    k = true_ranks.shape[-1]
    product = np.zeros((count, size + k))
    for rank, weights in enumerate(_product_weights(size - 1, k)):
        chances = true_ranks[..., rank, None]
        if chances.any():
            product[:, rank + 1 : rank + 1 + size] += polynomials * (chances * weights)
    return np.cumsum(product, axis=1)


@functools.lru_cache(maxsize=256)
def _product_weights(degree: int, k: int) -> Floats:
    """b(i, n) k b(j, k - 1) is a multiple of b(i + j, n + k - 1). Integration divides by n + k."""
    first, second, both = (
        np.array([float(math.comb(n, i)) for i in range(n + 1)])
        for n in (degree, k - 1, degree + k - 1)
    )
    sums = np.arange(k)[:, None] + np.arange(degree + 1)
    return np.asarray(k / (degree + k) * second[:, None] * first / both[sums])


def order_chances(orders: Ints, errors: Floats) -> Floats:
    """The chance of each order: the judged ranks, from 0, by increasing measurement."""
    count, k = orders.shape
    chances = np.empty(count)
    for part in chunks(count, 1 + _COEFFICIENTS_AT_ONCE // (k * k)):
        own, polynomials = orders[part], np.ones((1, 1))
        prefix = np.zeros(len(own), dtype=np.int64)
        for units in own.T:  # orders that start alike share their work
            distinct, prefix = np.unique(prefix * k + units, return_inverse=True)
            polynomials = extended(polynomials[distinct // k], errors[distinct % k])
        chances[part] = polynomials[prefix, -1]
    return chances


def sample_orders(errors: Floats, size: int, rng: np.random.Generator) -> Ints:
    """The orders of so many random cycles."""
    k = len(errors)
    true = np.column_stack([rng.choice(k, size, p=chances) for chances in errors])
    return np.argsort(rng.beta(true + 1, k - true), axis=1)
