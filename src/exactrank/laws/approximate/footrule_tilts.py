"""The footrule's tails for any number of items, from the walk for a few hundred.

At a fixed s = m t, the generating function K(t) / m has a series in 1 / m, so short walks
extrapolate to long ones. A saddlepoint then turns each tilt into one point of the tail.
"""

from __future__ import annotations

import math

import numpy as np

from exactrank._types import Floats
from exactrank.laws.approximate.extrapolation import extrapolate
from exactrank.laws.approximate.interpolation import Knots, normal_score
from exactrank.laws.approximate.saddlepoint import log_lower_tail
from exactrank.laws.exact.footrule_walk import WalkFunction, log_halvings

_SIZES = (4, 6, 8, 12, 16)
_SPACING = 0.1  # of the tilts: in their log when small, and in themselves when large
_POWERS = np.arange(1, 4)  # of m, in the generating function and its two derivatives


def saddlepoint_knots(m: int) -> Knots:
    """Knots of the area's law, from each end to the middle."""
    points, scores, errors = _from_one_end(WalkFunction(m))
    lacking, top_scores, top_errors = _from_one_end(WalkFunction(m, from_top=True))[:, ::-1]
    # Near the top of a very long support, floats cannot tell neighbouring knots apart.
    points, kept = np.unique(np.r_[points, m * m // 4 - 1 - lacking], return_index=True)
    return Knots(points, np.r_[scores, -top_scores][kept], np.r_[errors, top_errors][kept])


def _from_one_end(function: WalkFunction) -> Floats:
    """Rows of ascending points, of the normal scores of their lower tails, and of the errors."""
    m = function.m
    log_end = -math.lgamma(m + 1)
    if function.from_top:
        log_end = math.log(m / (m // 2 + 1) if m % 2 else 1) - log_halvings(m)
    knots = []
    position = math.log(0.25 / math.sqrt(function.tilted_moments(0.0)[1]))
    while True:
        tilt = -float(np.logaddexp(0, position))
        (value, mean, variance), (slip, _, _) = _tilted(function, tilt)
        if mean < 1.5:
            break
        log_p = log_lower_tail(tilt, value - tilt * mean, variance)
        error = _saddlepoint_error(function, tilt, mean) + slip / 2
        knots.append((mean - 0.5, normal_score(log_p), error))
        position += _SPACING
    return np.array([(0.0, normal_score(log_end), 0.0), *knots[::-1]]).T


def _saddlepoint_error(function: WalkFunction, tilt: float, mean: float) -> float:
    """The relative error of a tail: twice a curve fitted to the errors for 100 to 5,000 items."""
    m = function.m
    s = -tilt * m
    shape = s**2 / (300 + 20 * s) if function.from_top else s**2 / (300 + 0.1 * s**3)
    return 2 * (0.25 / m**2 + shape / m + 0.06 / mean)


def _tilted(function: WalkFunction, tilt: float) -> tuple[Floats, Floats]:
    """The generating function and its two derivatives, and the error of each."""
    m = function.m
    # Each short walk must have room for the levels that its tilt leaves open.
    unit = 2 * math.ceil(max(16, -0.75 * tilt * m))
    sizes = [unit * k + m % 2 for k in _SIZES]
    if m <= sizes[-1]:
        return np.array(function.cgf_and_derivatives(tilt)), np.zeros(3)
    rows = [
        WalkFunction(n, function.from_top).cgf_and_derivatives(tilt * m / n) / float(n) ** _POWERS
        for n in sizes
    ]
    found, error = extrapolate(sizes, np.array(rows), m)
    return found * float(m) ** _POWERS, error * float(m) ** _POWERS
