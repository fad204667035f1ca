"""The maximum distance without ties: the largest displacement of any item."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from exactrank._types import Floats, Ints
from exactrank.laws.approximate.band_scaling import log_band_share
from exactrank.laws.approximate.interpolation import (
    InterpolationEngine,
    Knots,
    crowded_at_the_ends,
    normal_score,
)
from exactrank.laws.engine import Engine, Estimate, Table, log_one_minus_exp
from exactrank.laws.exact.band import BandLaw
from exactrank.laws.exact.single_tails import table_from_tails
from exactrank.laws.lattice import Lattice
from exactrank.laws.model import NullModel
from exactrank.laws.moments import cumulants_from_counts
from exactrank.laws.nulls.untied import UntiedDistance, table_cumulants
from exactrank.ranks.ties import TiePattern

_EVERY_CUT = 200  # up to this many items, nothing is interpolated
_SECONDS_PER_KNOT = 0.03
_SECONDS_FOR_MOMENTS = 1.0
_MOST_TABULATED = 10_000_000
_EXACT_ERROR = 1e-9


def distance_model(x: TiePattern, y: TiePattern) -> NullModel:
    return MaximumDistance(x.n)


class MaximumDistance(UntiedDistance):
    metric = "maximum"
    title = "the maximum distance"

    @property
    def lattice(self) -> Lattice:
        return Lattice(0, 1, self.m)

    @property
    def central_index(self) -> int:
        return max(self.m - 1 - round(math.sqrt(self.m * math.log(2))), 0)

    @property
    def exact_engines(self) -> Sequence[Engine]:
        return [BandLaw(self.m)]

    @property
    def best_approximation(self) -> Engine:
        return _interpolation(self.m)

    @property
    def named_approximations(self) -> Mapping[str, Callable[[], Engine]]:
        return {"rayleigh": lambda: _Rayleigh(self.m)}

    def cumulants(self, order: int) -> list[Any] | None:
        law = BandLaw(self.m)
        if self.m > _MOST_TABULATED:
            return None
        if law.counts_cost() <= _SECONDS_FOR_MOMENTS:
            return cumulants_from_counts(law.counts(), order)
        return table_cumulants(_best_table(self.m)[0], order)

    def cumulants_are_exact(self, order: int) -> bool:
        """They are if the cuts that are not exact hold too little mass to matter. Each lower tail
        is at most the next exact one, and moves the moment in step with the slope of z^order."""
        if self.m > _MOST_TABULATED:
            return False
        table, log_errors = _best_table(self.m)
        cuts, rough = table.indices[:-1], log_errors > -np.inf
        log_bounds = np.minimum.accumulate(np.where(rough, 0, table.log_tail(cuts, False))[::-1])
        log_z = np.log(2 + 3 * (self.m - cuts[rough]) / math.sqrt(self.m))
        moved = np.logaddexp.reduce(log_bounds[::-1][rough] + (order - 1) * log_z)
        return bool(moved + math.log(3 * order / math.sqrt(self.m)) <= math.log(_EXACT_ERROR))

    def cgf(self, t: float) -> float | None:
        found = self.approximate_cgf(t)
        return found[0] if found is not None and found[1] <= _EXACT_ERROR else None

    def approximate_cgf(self, t: float) -> tuple[float, float] | None:
        """log E exp(tD) and its estimated absolute error, however concentrated the tilted law."""
        if self.m > _MOST_TABULATED:
            return None
        table, log_errors = _best_table(self.m)
        value = float(special.logsumexp(table.log_pmf + t * table.indices))
        # An error in P(D <= d) moves that much mass between d and d + 1.
        moved = log_errors + t * (table.indices[:-1] + (t > 0)) - value
        return value, float(-math.expm1(-abs(t)) * np.exp(moved).sum())


@functools.lru_cache(maxsize=16)
def _interpolation(m: int) -> Engine:
    return InterpolationEngine(lambda: _knots(m))


def _knots(m: int) -> Knots:
    law = BandLaw(m)
    cuts = np.arange(m - 1) if m <= _EVERY_CUT else crowded_at_the_ends(m - 2, 0.1)
    exact = law.cut_costs(cuts) <= _SECONDS_PER_KNOT * max(1, m / 1e7)
    log_p, error = np.zeros((2, len(cuts)))
    log_p[exact] = law.tail(cuts[exact], upper=False).log_p
    for place in np.flatnonzero(~exact):
        log_p[place], error[place] = log_band_share(m, int(cuts[place]))
    return Knots(cuts.astype(float), normal_score(log_p), error)


@functools.lru_cache(maxsize=4)
def _best_table(m: int) -> tuple[Table, Floats]:
    """The whole law, exact where that is cheap, and the log of each lower tail's absolute error."""
    law, cuts = BandLaw(m), np.arange(m - 1)
    exact = law.affordable(cuts, False, _SECONDS_FOR_MOMENTS)
    log_p, error = np.zeros((2, m - 1))
    log_p[exact] = law.tail(cuts[exact], upper=False).log_p
    if not exact.all():
        log_p[~exact], error[~exact] = _interpolation(m).tail(cuts[~exact], upper=False)
    with np.errstate(divide="ignore"):
        return table_from_tails(log_p, log_one_minus_exp(log_p)), log_p + np.log(error)


@dataclass(frozen=True)
class _Rayleigh(Engine):
    """In the limit, P(D <= m - k) is exp(-k^2 / m)."""

    method: ClassVar[str] = "rayleigh"
    m: int

    def tail(self, indices: Ints, upper: bool) -> Estimate:
        log_p = -((self.m - indices + float(upper)) ** 2) / self.m
        return Estimate.unjudged(log_p).complement(np.full(len(indices), upper))
