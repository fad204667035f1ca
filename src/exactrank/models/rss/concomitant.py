"""Cycles whose sets are ranked by a second variable, jointly normal with the measured one.

A unit's value is then no mixture of order statistics. The chance that the first few units of an
order come out increasing, and all below y, is held at Chebyshev's points in y.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import comb, ndtr, ndtri

from exactrank._types import Floats, Ints
from exactrank.models.rss.errors import NORMAL_RANGE, normal_nodes
from exactrank.models.rss.orders import Units


@dataclass(frozen=True)
class ConcomitantUnits(Units):
    """Chances are good to an absolute error of about 1e-12, not to a relative one."""

    k: int
    rho: float

    def width(self, place: int) -> int:
        return 40 + round(90 * math.sqrt(self.k)) if place else 1

    def extended(self, curves: Floats, units: Ints | int) -> Floats:
        densities, integrals = self._grid
        return np.asarray((curves * densities[units]) @ integrals)

    def sample(self, size: int, rng: np.random.Generator) -> Ints:
        judged = np.arange(self.k)
        seen = ndtri(rng.beta(judged + 1, self.k - judged, (size, self.k)))
        return np.argsort(self.rho * seen + self._spread * rng.normal(size=seen.shape), axis=1)

    @property
    def _spread(self) -> float:
        return math.sqrt((1 - self.rho) * (1 + self.rho))

    @cached_property
    def _grid(self) -> tuple[Floats, Floats]:
        """Each judged rank's density at the points, and the matrix that integrates up to each."""
        k, size = self.k, self.width(1)
        points = chebyshev.chebpts2(size)
        series = np.linalg.inv(chebyshev.chebvander(points, size - 1))
        integrals = chebyshev.chebval(points, chebyshev.chebint(series, lbnd=-1, scl=NORMAL_RANGE))
        y, (residuals, weights) = NORMAL_RANGE * points, normal_nodes(k)
        x, below = self.rho * y[:, None] + self._spread * residuals, np.arange(k)[:, None, None]
        judged = (comb(k - 1, below) * ndtr(x) ** below * ndtr(-x) ** (k - 1 - below)) @ weights
        return k * judged * np.exp(-(y**2) / 2) / math.sqrt(2 * math.pi), np.asarray(integrals)
