"""Spearman's footrule without ties. It is even, and its lattice index is the area under a walk."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from fractions import Fraction

from exactrank.laws.approximate.footrule_tilts import saddlepoint_knots
from exactrank.laws.approximate.interpolation import InterpolationEngine, Knots, crowded_at_the_ends
from exactrank.laws.engine import Engine
from exactrank.laws.exact.footrule_walk import WalkCounts, WalkFunction
from exactrank.laws.exact.inversion import InversionEngine
from exactrank.laws.exact.inverted_table import InvertedTable
from exactrank.laws.lattice import Lattice
from exactrank.laws.model import NullModel
from exactrank.laws.moments import cumulants_from_counts
from exactrank.laws.nulls.untied import UntiedDistance
from exactrank.ranks.ties import TiePattern

_ALWAYS_COUNTED = 80
_LONGEST_WALK = 100_000  # about half a minute


def distance_model(x: TiePattern, y: TiePattern) -> NullModel:
    return FootruleDistance(x.n)


class FootruleDistance(UntiedDistance):
    metric = "footrule"
    title = "the footrule"

    @property
    def lattice(self) -> Lattice:
        return Lattice(0, 2, self.m**2 // 4 + 1)

    @property
    def exact_engines(self) -> Sequence[Engine]:
        if self.m <= _ALWAYS_COUNTED:
            return [WalkCounts(self.m)]
        function = WalkFunction(self.m)
        whole = InvertedTable(function, 1.5e-3 * self.m + 5e-8 * self.m**2.5)
        return [WalkCounts(self.m), InversionEngine(function), whole]

    @property
    def best_approximation(self) -> Engine:
        return _interpolation(self.m)

    def cumulants(self, order: int) -> list[Fraction]:
        """From m = r on, cumulant r is a polynomial in m of degree r + 1."""
        sizes = range(order, 2 * order + 2)
        if self.m <= sizes[-1]:
            return list(_counted_cumulants(self.m, order))
        weights = [math.prod(Fraction(self.m - k, n - k) for k in sizes if k != n) for n in sizes]
        columns = zip(*(_counted_cumulants(n, order) for n in sizes), strict=True)
        return [
            sum((w * value for w, value in zip(weights, column, strict=True)), Fraction(0))
            for column in columns
        ]

    def cgf(self, t: float) -> float | None:
        if t == 0:
            return 0.0
        if min(self.m, 50 / abs(t)) > _LONGEST_WALK:
            return None
        return WalkFunction(self.m).cgf_and_derivatives(2 * t)[0]


@functools.lru_cache(maxsize=1024)
def _counted_cumulants(m: int, order: int) -> tuple[Fraction, ...]:
    counts = {2 * area: count for area, count in WalkCounts(m).counts().items()}
    return tuple(cumulants_from_counts(counts, order))


@functools.lru_cache(maxsize=16)
def _interpolation(m: int) -> Engine:
    if m > _ALWAYS_COUNTED:
        return InterpolationEngine(lambda: saddlepoint_knots(m))
    points = crowded_at_the_ends(m * m // 4 - 1, 0.03)
    return InterpolationEngine(lambda: Knots.exact(WalkCounts(m), points, m * m / 6))
