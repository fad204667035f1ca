"""Ulam's distance without ties: m less the length L of the longest increasing subsequence."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import special

from exactrank._types import Floats, Ints
from exactrank.laws.approximate import subsequence, tracy_widom
from exactrank.laws.approximate.interpolation import (
    InterpolationEngine,
    Knots,
    crowded_at_the_ends,
    normal_score,
)
from exactrank.laws.engine import Engine, Estimate, Table
from exactrank.laws.exact.gessel import SubsequenceLaw, log_rows_beyond
from exactrank.laws.exact.single_tails import table_between
from exactrank.laws.lattice import Lattice
from exactrank.laws.model import NullModel
from exactrank.laws.moments import cumulants_from_counts
from exactrank.laws.nulls.untied import UntiedDistance, table_cumulants
from exactrank.ranks.ties import TiePattern

_MOST_FOR_EXACT_KNOTS = 500
_SECONDS_FOR_FRACTIONS = 1.0
_SECONDS_FOR_MOMENTS = 15.0
_LEAST_SKEW = 0.01  # L has none for 2 or 3 items
_MOST_LENGTHS = 2_000_000


def distance_model(x: TiePattern, y: TiePattern) -> NullModel:
    return UlamDistance(x.n)


class UlamDistance(UntiedDistance):
    metric = "ulam"
    title = "Ulam's distance"

    @property
    def lattice(self) -> Lattice:
        return Lattice(0, 1, self.m)

    @property
    def central_index(self) -> int:
        return self.m - max(round(_length_at(self.m, -1.5)), 1)

    @property
    def sample_cost(self) -> float:
        return super().sample_cost + 4e-9 * self.m * math.log(self.m)

    @property
    def exact_engines(self) -> Sequence[Engine]:
        return [SubsequenceLaw(self.m)]

    @property
    def best_approximation(self) -> Engine:
        return _interpolation(self.m)

    @property
    def named_approximations(self) -> Mapping[str, Callable[[], Engine]]:
        return {"tracy-widom": lambda: _TracyWidom(self.m), "gamma": lambda: _ShiftedGamma(self.m)}

    def cumulants(self, order: int) -> list[Any]:
        """Fractions, then floats from the exact tails, then floats from the approximate ones."""
        law = SubsequenceLaw(self.m)
        if law.counts_cost() <= _SECONDS_FOR_FRACTIONS:
            return cumulants_from_counts(law.counts(), order)
        engine = law if self.cumulants_are_exact(order) else self.best_approximation
        return table_cumulants(table_between(engine, *self._bulk(order)), order)

    def cumulants_are_exact(self, order: int) -> bool:
        cuts = np.arange(*self._bulk(order))
        return SubsequenceLaw(self.m).cost(cuts, False) <= _SECONDS_FOR_MOMENTS

    def _bulk(self, order: int) -> tuple[int, int]:
        """Outside these bounds, even a mass times its distance to this power is negligible."""
        first = max(self.m - round(_length_at(self.m, 12 + order)), 0)
        return first, self.m - max(round(_length_at(self.m, -9 - order / 4)), 1)


def _length_at(m: int, t: Any) -> Any:
    """The length at a value of the Tracy-Widom variable."""
    return 2 * math.sqrt(m) + t * m ** (1 / 6)


def _standardised(m: int, lengths: Ints) -> Floats:
    return np.asarray((lengths - 2 * math.sqrt(m)) / m ** (1 / 6))


@functools.lru_cache(maxsize=16)
def _interpolation(m: int) -> Engine:
    return InterpolationEngine(lambda: _knots(m))


def _knots(m: int) -> Knots:
    # The scores bend most near the mode, so the knots spread out from there, and from both ends.
    mode = UlamDistance(m).central_index
    spread = np.rint(mode + m ** (1 / 6) * np.sinh(np.arange(-15, 20, 0.08)) * 3)
    cuts = np.union1d(spread[(spread >= 0) & (spread < m - 1)], crowded_at_the_ends(m - 2, 0.1))
    cuts = cuts.astype(np.int64)
    if m <= _MOST_FOR_EXACT_KNOTS:
        return Knots.exact(SubsequenceLaw(m), cuts, mode)
    lengths = m - 1 - cuts
    t = _standardised(m, lengths)
    # Each knot takes the expansion with the least error. Errors are of the smaller tail.
    scores, errors = np.zeros(len(t)), np.full(len(t), np.inf)
    near = np.flatnonzero((t >= tracy_widom.LEFT) & (t < 4))
    log_p, error = subsequence.near_the_mode(m, t[near])
    scores[near], errors[near] = -normal_score(log_p), error / np.minimum(-log_p, 1)
    below = np.flatnonzero(t < -2)
    log_p, error = subsequence.far_below(m, lengths[below].astype(float))
    better = error < errors[below]
    scores[below[better]], errors[below[better]] = -normal_score(log_p[better]), error[better]
    # The mean number of long rows exceeds the tail by the chance of a second one, a fitted curve.
    for place in np.flatnonzero(t > -1.5):
        log_beyond = log_rows_beyond(m, int(lengths[place]))
        if (excess := 0.012 * math.exp(1.3 * log_beyond)) < errors[place]:
            scores[place], errors[place] = normal_score(log_beyond), excess
    return Knots(cuts.astype(float), scores, errors)


@dataclass(frozen=True)
class _TracyWidom(Engine):
    """The limit law of (L - 2 sqrt m) / m^(1/6) (Baik, Deift and Johansson, 1999)."""

    method: ClassVar[str] = "tracy-widom"
    m: int

    def tail(self, indices: Ints, upper: bool) -> Estimate:
        lengths = self.m - indices - (not upper)
        at_most, beyond = tracy_widom.log_tails(_standardised(self.m, lengths))
        return Estimate.unjudged(at_most if upper else beyond)


@dataclass(frozen=True)
class _ShiftedGamma(Engine):
    """L's masses as the density of a gamma with its first three moments (Marden, 2024, 8.39)."""

    method: ClassVar[str] = "gamma"
    m: int

    def tail(self, indices: Ints, upper: bool) -> Estimate:
        return Estimate.unjudged(self._table.log_tail(indices, upper))

    @cached_property
    def _table(self) -> Table:
        mean, variance, third = _length_cumulants(self.m)
        scale = max(third / variance, _LEAST_SKEW * math.sqrt(variance)) / 2
        shape = variance / scale**2
        lengths = np.arange(min(self.m, _MOST_LENGTHS), 0, -1)
        x = np.maximum((lengths - mean) / scale + shape, 0)
        log_density = np.asarray(special.xlogy(shape - 1, x) - x, dtype=float)
        return Table.from_log_weights(log_density, self.m - lengths)


def _length_cumulants(m: int) -> tuple[float, float, float]:
    """L's first three cumulants: exact for few items, else by expansions in m^(1/6)."""
    if m <= _MOST_FOR_EXACT_KNOTS:
        mean, variance, third = table_cumulants(SubsequenceLaw(m).table, 3)
        return m - mean, variance, -third
    x = m ** (1 / 6)
    mean = 2 * x**3 - 1.7710868 * x + 0.5 + 0.0658324 / x + 0.2612227 / x**3
    return mean, 0.8131948 * x**2 - 1.2072051 + 0.5671566 / x**2, 0.16432 * x**3 - 0.45 / x
