"""The permanent of a band of ones, from the band scaled to be doubly stochastic.

If A = diag(u) B diag(u) has unit row sums, then per(A) is close to m! / m^m divided by the root
of det(I + J - A^2), where J has every entry 1/m. What that leaves out of the log
is a function of the band's shape over its width, so a narrow band of the same shape supplies it.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from exactrank._types import Floats
from exactrank.laws.exact.band import BandLaw

_CELLS = 2048  # a longer band is averaged over this many cells
_SPECTRAL_CELLS = 200
_SPECTRAL_REACH = 16  # cells to a half-width, where there are more items than that
_MODEL_BANDS = (5, 7)
_SWEEPS = 70  # each shrinks the error by a factor of 0.61 or less
_LONGEST = 12  # in half-widths: beyond it the two ends do not feel each other


def log_band_share(m: int, d: int) -> tuple[float, float]:
    """The log of the share of permutations that move no item by more than d, and its error."""
    half = d + 0.5
    longest = _LONGEST * d + _LONGEST // 2
    if m <= longest:
        log_count, error = _corrected(m, half)
    else:
        shorter = longest - 2 * d - 1
        (near, _), (far, error) = _corrected(shorter, half), _corrected(longest, half)
        log_count = far + (far - near) * (m - longest) / (longest - shorter)
        error *= m / longest
    return log_count - math.lgamma(m + 1), error


def _corrected(m: int, half: float) -> tuple[float, float]:
    log_count, error = _log_count(m, half)
    shape = m / half
    rough, fine = (_shortfall_at(shape * (d + 0.5), d) for d in _MODEL_BANDS)
    error += (abs(fine - rough) + 1.5e-3 * abs(fine) + 5e-4) / half
    return log_count + fine / half, error


def _shortfall_at(m: float, d: int) -> float:
    whole = math.floor(m)
    return (whole + 1 - m) * _shortfall(whole, d) + (m - whole) * _shortfall(whole + 1, d)


@functools.cache
def _shortfall(m: int, d: int) -> float:
    """What `_log_count` lacks, times the half-width."""
    if m <= d + 1:
        return 0.0
    exact = BandLaw(m).small_tail(d)[0] + math.lgamma(m + 1)
    return (exact - _log_count(m, d + 0.5)[0]) * (d + 0.5)


def _log_count(m: int, half: float) -> tuple[float, float]:
    entropy, squares = _entropy_and_squares(m, half, min(m, _CELLS))
    error = 0.0
    if m > _CELLS:
        error = m * abs(entropy - _entropy_and_squares(m, half, _CELLS // 2)[0])
    cells = m if m <= _SPECTRAL_CELLS else round(_SPECTRAL_REACH * m / half)
    if cells != m:
        error += 0.15 * m / half / _SPECTRAL_REACH**2
    log_determinant = _beyond_squares(half / m, cells) - squares
    return math.lgamma(m + 1) + m * entropy - log_determinant / 2, error


def _entropy_and_squares(m: int, half: float, cells: int) -> tuple[float, float]:
    """The log per item of what scaling takes out, and the sum of A's squared eigenvalues but 1."""
    reach = half * cells / m
    scale = _scale(cells, reach)
    squares = scale**2 @ _band_sums(scale**2, reach) - 1
    return float(-2 * np.log(scale).mean() - math.log(cells)), float(squares)


def _beyond_squares(share: float, cells: int) -> float:
    """The sum of log(1 - x^2) + x^2 over those eigenvalues. Only the smooth modes add to it."""
    scale, places = _scale(cells, share * cells), np.arange(cells)
    band = np.clip(share * cells + 0.5 - np.abs(places[:, None] - places), 0, 1)
    squares = np.linalg.eigvalsh(scale[:, None] * band * scale)[:-1] ** 2
    return float((np.log1p(-squares) + squares).sum())


def _scale(cells: int, reach: float) -> Floats:
    scale = np.ones(cells)
    for _ in range(_SWEEPS):
        scale = np.sqrt(scale / _band_sums(scale, reach))
    return scale


def _band_sums(values: Floats, reach: float) -> Floats:
    """The sum of the cells within `reach` of each cell's centre, with parts of cells in part."""
    edges = np.arange(len(values) + 1.0)
    running, centres = np.r_[0.0, np.cumsum(values)], edges[1:] - 0.5
    return np.interp(centres + reach, edges, running) - np.interp(centres - reach, edges, running)
