"""Expansions for L, the length of the longest increasing subsequence, for many items.

Each gives log P(L <= length) and its estimated error, with t = (length - 2 sqrt m) / m^(1/6).
"""

import math

import numpy as np
from scipy import special

from exactrank._types import Floats
from exactrank.laws.approximate import tracy_widom


def near_the_mode(m: int, t: Floats) -> tuple[Floats, Floats]:
    """Tracy-Widom with Bornemann's two finite-size terms, taken in the exponent."""
    value, u, u1, u2, u3 = tracy_widom.log_derivatives(t)
    # F's derivatives over F.
    f2 = u1 + u**2
    f3 = u2 + 3 * u * u1 + u**3
    f4 = u3 + 4 * u * u2 + 3 * u1**2 + 6 * u**2 * u1 + u**4
    first = -(t**2) / 60 * u - 3 / 5 * f2
    second = (2 * t**3 / 1575 - 139 / 350) * u + (t**4 / 7200 - 43 * t / 350) * f2
    second += t**2 / 100 * f3 + 9 / 50 * f4 - first**2 / 2
    step = m ** (-1 / 3)
    # The next term, by a curve fitted to exact tails. On the right it scales with the upper tail.
    error = (1.5 + 0.015 * t**6) * np.minimum(-value, 1) / m
    return value + step * first + step**2 * second, error


def far_below(m: int, length: Floats) -> tuple[Floats, Floats]:
    """The saddlepoint of Gessel's function, in the Gross-Witten expansion.

    With g = 2 sqrt(z) / l > 1, log D_l(z) is l^2 (g - 3/4 - log(g) / 2) - log(1 - 1/g) / 8
    - log(l) / 12 + zeta'(-1) + 3 / (128 l^2 (g - 1)^3) - 1 / (240 l^2) + ...
    """
    root = m / length + length / 4
    g = 2 * root / length
    excess = (4 * m - length**2) / (2 * length**2)
    spread = length * root / 2
    log_p = special.gammaln(m + 1) - 2 * m * np.log(root) - np.log(2 * math.pi * spread) / 2
    log_p += length**2 * (g - 0.75 - np.log(g) / 2) - np.log(excess / g) / 8 - np.log(length) / 12
    last = 3 / (128 * length**2 * excess**3)
    log_p += tracy_widom.ZETA_PRIME + last - 1 / (240 * length**2)
    # The slope and curvature in log z of the term in 1 - 1/g move the saddle.
    slope, curvature = -1 / (16 * excess), g / (32 * excess**2)
    log_p += (slope / 2 - slope**2 - curvature) / (2 * spread) - 1 / (48 * spread)
    next_terms = 200 * last**2 + 2e-3 / length**4 + 60 * last * curvature / spread
    return log_p, next_terms + 1e-15 * m * math.log(m)
