"""The null law of a quadratic form in rank sums or other scores, such as Kruskal and Wallis's H."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from exactrank._types import Floats, Ints
from exactrank.laws.approximate.curves import log_incomplete_beta
from exactrank.laws.distribution import Distribution
from exactrank.laws.engine import Engine, Estimate, log_one_minus_exp
from exactrank.laws.lattice import Lattice
from exactrank.laws.nulls.arranged import ArrangedStatistic
from exactrank.laws.policy import Policy, Solver


class Coarseness(NamedTuple):
    """How far a standardised vector of sums is from normal.

    `jump` is the greatest length of one item's or block's term. `lump` is about the spacing of
    the values that the vector can take.
    """

    jump: float
    lump: float


@dataclass(frozen=True, eq=False, kw_only=True)
class QuadraticForm(ArrangedStatistic):
    """The squared length of a vector of `df` uncorrelated statistics of mean 0 and variance 1.

    It is at most `most`. A `coarseness` of None says that the vector has no normal limit.
    """

    df: int
    most: float
    coarseness: Coarseness | None

    @property
    def best_approximation(self) -> Engine | None:
        return None if self.coarseness is None else _BetaCurve(self, self.coarseness)

    @property
    def named_approximations(self) -> Mapping[str, Callable[[], Engine]]:
        def chi_square() -> Engine:
            self._limit()
            return _ChiSquareCurve(self)

        def beta() -> Engine:
            return _BetaCurve(self, self._limit())

        return {"chi-square": chi_square, "normal": chi_square, "pearson": beta}

    def _limit(self) -> Coarseness:
        if self.coarseness is None:
            raise ValueError(
                f"{self.description} has no chi-square limit: "
                'use method="auto", "exact" or "monte-carlo"'
            )
        return self.coarseness


def _cuts(lattice: Lattice, indices: Ints, upper: bool) -> Floats:
    """The points halfway to the first value outside each tail."""
    return np.maximum(lattice.values(indices) + (0.5 - upper) * float(lattice.step), 0.0)


@dataclass(frozen=True)
class _ChiSquareCurve(Engine):
    """Read at the value itself, as the textbooks do."""

    method: ClassVar[str] = "chi-square"
    form: QuadraticForm

    def tail(self, indices: Ints, upper: bool) -> Estimate:
        shape, x = self.form.df / 2, np.maximum(self.form.grid.values(indices), 0) / 2
        with np.errstate(divide="ignore"):
            log_p = np.log((special.gammaincc if upper else special.gammainc)(shape, x))
        if upper:  # where it underflows, the asymptotic series is very nearly geometric
            far = x[log_p < -690]
            first = (shape - 1) * np.log(far) - far - math.lgamma(shape)
            log_p[log_p < -690] = first - np.log1p((1 - shape) / far)
        return Estimate.unjudged(log_p)


@dataclass(frozen=True)
class _BetaCurve(Engine):
    """Pearson's type I curve with the form's range, mean and variance (Wallace 1959)."""

    method: ClassVar[str] = "pearson"
    form: QuadraticForm
    coarseness: Coarseness

    def tail(self, indices: Ints, upper: bool) -> Estimate:
        df, most = self.form.df, max(self.form.most, self.form.df + 1.0)
        # With no formula, take the variance of a vector spread evenly over a sphere.
        known = self.form.cumulants(2)
        variance = float(known[1]) if known else 2 * df * (most - df) / (most + 2)
        total = max(df * (most - df) / max(variance, 1e-9) - 1, 1e-3)
        a, b = total * df / most, total * (1 - df / most)
        x = np.minimum(_cuts(self.form.grid, indices, upper) / most, 1.0)
        above = x * most > df
        log_p = np.empty(len(x))
        with np.errstate(divide="ignore"):
            log_p[above] = log_incomplete_beta(b, a, 1 - x[above])
            log_p[~above] = log_incomplete_beta(a, b, x[~above])
        log_p = np.maximum(log_p, -self.form.design.log_ways)
        return Estimate(log_p, self._error(log_p, x * most)).complement(above != upper)

    def _error(self, log_p: Floats, values: Floats) -> Floats:
        """Terms for the higher cumulants, which grow with the depth of the tail, and for lumps.

        The constants are fitted to cover the true error; benchmarks/samples.py checks them.
        """
        (jump, lump), df, depth = self.coarseness, self.form.df, -log_p
        smooth = jump**2 / df * (0.1 + 0.1 * depth**2)
        steepness = 0.7 + 1.8 * np.sqrt(depth) + df / np.sqrt(values + 1e-9) * (values < df) / 2
        lumps = lump ** (2 * df / (df + 1)) * steepness / math.sqrt(df)  # Esseen's rate
        return np.asarray(np.expm1(np.minimum(smooth, 230)) + lumps)


@dataclass(frozen=True, eq=False)
class SquareEngine(Engine):
    """The tails of factor * S^2, from the exact ones of S."""

    lattice: Lattice
    law: Distribution
    factor: float

    def cost(self, indices: Ints, upper: bool) -> float:
        engines = self.law._model.exact_engines
        return sum(
            min((engine.cost(own, side) for engine in engines), default=math.inf)
            for own, side in self._sides(indices, upper)
        )

    def tail(self, indices: Ints, upper: bool) -> Estimate:
        solver = Solver(self.law._model, Policy("exact", 1e300))
        both = (solver.tails(own, side).log_p for own, side in self._sides(indices, upper, False))
        outside = np.minimum(np.logaddexp(*both), 0.0)
        return Estimate.exact(outside if upper else log_one_minus_exp(outside))

    def _sides(self, indices: Ints, upper: bool, proper: bool = True) -> list[tuple[Ints, bool]]:
        """The two tails of S that lie beyond each cut, as indices of its own model."""
        roots = np.sqrt(_cuts(self.lattice, indices, upper) / self.factor)
        own = self.law._lattice
        if own.step < 0:
            roots = -roots
        low, high = own.bracket(-roots)[0], own.bracket(roots)[1]
        if proper:
            low, high = low.clip(0, own.size - 2), high.clip(1, own.size - 1)
        return [(low, False), (high, True)]
