"""Smooth curves fitted to a law's exact cumulants: normal, Edgeworth and Pearson."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar

import numpy as np
from numpy.polynomial import hermite_e
from scipy import special

from exactrank._types import Floats, Ints
from exactrank.laws.engine import Engine, Estimate, log_one_minus_exp
from exactrank.laws.model import NullModel
from exactrank.laws.moments import bernoulli
from exactrank.ranks.checks import whole_number

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


class Approximation(ABC):
    """An approximation with its settings, to pass as `method=`."""

    @abstractmethod
    def engine(self, model: NullModel) -> Engine:
        """Fit it to one statistic."""


@dataclass(frozen=True)
class Normal(Approximation):
    """The normal curve. `correction` is in the statistic's units: half a step unless given."""

    correction: float | None = None

    def engine(self, model: NullModel) -> Engine:
        mean, deviation, _ = _standardise(_cumulants(model, 2, "normal"))
        steps = 0.5 if self.correction is None else float(self.correction / model.lattice.step)
        return _NormalCurve(mean, deviation, steps)


@dataclass(frozen=True)
class Edgeworth(Approximation):
    """The Edgeworth series with `terms` terms, which uses cumulants up to order terms + 2.

    `sheppard` takes the lattice's own spread out of the cumulants that the tails use.
    """

    terms: int = 4
    sheppard: bool = True

    def __post_init__(self) -> None:
        whole_number("terms", self.terms, 0)

    def engine(self, model: NullModel) -> Engine:
        cumulants = _cumulants(model, self.terms + 2, "edgeworth")
        if self.sheppard:
            cumulants = sheppard_corrected(cumulants)
        mean, deviation, standard = _standardise(cumulants)
        return _EdgeworthCurve(mean, deviation, 0.5, edgeworth_coefficients(standard))


@dataclass(frozen=True)
class Pearson(Approximation):
    """The member of Pearson's system with the law's first four moments."""

    def engine(self, model: NullModel) -> Engine:
        mean, deviation, (skew, excess) = _standardise(_cumulants(model, 4, "pearson"))
        return _PearsonCurve(mean, deviation, 0.5, skew, excess)


def sheppard_corrected(cumulants: Sequence[Fraction]) -> list[Fraction]:
    """The cumulants of a smooth law which, rounded to whole numbers, has the given ones."""
    corrected = [
        value - bernoulli(order) / order if order % 2 == 0 else value
        for order, value in enumerate(cumulants, 1)
    ]
    return corrected if corrected[1] > 0 else list(cumulants)


def edgeworth_coefficients(standard: Sequence[float]) -> tuple[float, ...]:
    """The c_k of the density phi(z) sum c_k He_k(z), from standardised cumulants 3, 4, ..."""
    groups = np.zeros((len(standard) + 1, 3 * len(standard) + 2))
    groups[0, 0] = 1
    for term in range(1, len(groups)):
        for j in range(1, term + 1):
            weight = j * standard[j - 1] / (term * math.factorial(j + 2))
            groups[term, j + 2 :] += weight * groups[term - j, : -(j + 2)]
    return tuple(groups.sum(axis=0))


def _cumulants(model: NullModel, order: int, method: str) -> list[Fraction]:
    cumulants = model.index_cumulants(order)
    if cumulants is None:
        raise ValueError(
            f"method={method!r} needs {order} cumulants, and there is no formula for so many for "
            f'{model.description}: use method="approximate"'
        )
    return cumulants


def _standardise(cumulants: Sequence[Fraction]) -> tuple[float, float, list[float]]:
    """The mean, the deviation, and the cumulants from the third on in units of the deviation."""
    mean, variance, *higher = cumulants
    deviation = math.sqrt(variance)
    unit = Fraction(deviation)
    return float(mean), deviation, [float(k / unit**order) for order, k in enumerate(higher, 3)]


@dataclass(frozen=True)
class _Curve(Engine):
    mean: float
    deviation: float
    correction: float

    @abstractmethod
    def log_beyond(self, z: Floats, sign: int) -> Floats:
        """log P(sign * Z >= z) for the standardised curve, at z >= 0."""

    def tail(self, indices: Ints, upper: bool) -> Estimate:
        sign = 1 if upper else -1
        z = (sign * (indices - self.mean) - self.correction) / self.deviation
        far = z >= 0
        log_p = np.empty(len(z))
        log_p[far] = self.log_beyond(z[far], sign)
        log_p[~far] = log_one_minus_exp(self.log_beyond(-z[~far], -sign))
        return Estimate.unjudged(np.minimum(log_p, 0.0))


@dataclass(frozen=True)
class _NormalCurve(_Curve):
    method: ClassVar[str] = "normal"

    def log_beyond(self, z: Floats, sign: int) -> Floats:
        return special.log_ndtr(-z)


@dataclass(frozen=True)
class _EdgeworthCurve(_Curve):
    method: ClassVar[str] = "edgeworth"
    coefficients: tuple[float, ...]

    def log_beyond(self, z: Floats, sign: int) -> Floats:
        # The tail is Phi(-z) + phi(z) sum c_k He_(k-1)(z); where that is negative, it is zero.
        series = sign * hermite_e.hermeval(sign * z, self.coefficients[1:])
        log_normal = special.log_ndtr(-z)
        hazard = np.exp(-z * z / 2 - _LOG_ROOT_TWO_PI - log_normal)
        with np.errstate(divide="ignore"):
            return np.asarray(log_normal + np.log1p(np.maximum(hazard * series, -1)))


@dataclass(frozen=True)
class _PearsonCurve(_Curve):
    """Type I (a beta law); where the tails are too heavy for it, type III (a gamma law)."""

    method: ClassVar[str] = "pearson"
    skew: float
    excess: float

    def log_beyond(self, z: Floats, sign: int) -> Floats:
        skew = sign * self.skew
        room, lightness = self.excess + 2 - skew**2, 3 * skew**2 - 2 * self.excess
        with np.errstate(divide="ignore"):
            if lightness > 0 and room > 1e-9:
                r = 6 * room / lightness
                w = math.sqrt((r + 2) ** 2 * skew**2 + 16 * (r + 1))
                p = r / 2 * (1 - (r + 2) * skew / w)
                from_top = np.clip(1 - p / r - 2 * z / w, 0, 1)
                return np.log(special.betainc(r - p, p, from_top))
            if abs(skew) < 1e-6:
                return special.log_ndtr(-z)
            shape = 4 / skew**2
            point = np.maximum(shape + 2 * z / skew, 0)
            beyond = special.gammaincc if skew > 0 else special.gammainc
            return np.log(beyond(shape, point))
