"""Coefficients that take irregular values, and the normal law that they have in large samples."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from exactrank._errors import TooCostly
from exactrank._types import Ints
from exactrank.laws.approximate.curves import Approximation
from exactrank.laws.distribution import Distribution
from exactrank.laws.engine import EXACT, Engine, Estimate
from exactrank.laws.lattice import Lattice
from exactrank.laws.model import NullModel
from exactrank.laws.policy import Method, Policy
from exactrank.ranks.checks import one_of

_STEPS_PER_DEVIATION = 2**37
_STEPS_EACH_WAY = 2**51


@dataclass(frozen=True)
class NormalEngine(Engine):
    """A normal index, on a lattice so fine that it needs no continuity correction.

    At z deviations from the mean, the true law has the same tail within `slack` deviations,
    a polynomial in |z| whose coefficients start with the constant.
    """

    method: ClassVar[str] = "normal"
    mean: float
    deviation: float
    slack: tuple[float, ...]

    def tail(self, indices: Ints, upper: bool) -> Estimate:
        z = (indices - self.mean) / self.deviation * (1 if upper else -1)
        log_p = special.log_ndtr(-z)
        hazard = np.exp(-z * z / 2 - log_p) / math.sqrt(2 * math.pi)
        return Estimate(log_p, np.expm1(np.minimum(hazard * polyval(np.abs(z), self.slack), 200)))


def slack_of_shape(jump: float, skew: float, excess: float) -> tuple[float, ...]:
    """From the first terms of the Edgeworth series, and the gap between values in deviations."""
    skew, excess = abs(skew), abs(excess)
    return jump / 2 + skew / 6, excess / 8, skew / 6, excess / 24


@dataclass(frozen=True)
class _Normal(NullModel):
    name: str
    mean: float
    deviation: float
    slack: tuple[float, ...]
    steps: float  # to a deviation

    @property
    def description(self) -> str:
        return self.name

    @cached_property
    def lattice(self) -> Lattice:
        mean, step = Fraction(self.mean), Fraction(self.deviation) / Fraction(self.steps)
        return Lattice.between(
            mean - _STEPS_EACH_WAY * step, mean + _STEPS_EACH_WAY * step, step or 1
        )

    @property
    def exact_engines(self) -> Sequence[Engine]:
        return []

    @property
    def best_approximation(self) -> Engine:
        return NormalEngine(self.lattice.size // 2, self.steps, self.slack)

    def cumulants(self, order: int) -> list[Fraction]:
        return [Fraction(self.mean), Fraction(self.deviation) ** 2, *[Fraction()] * order][:order]

    def cgf(self, t: float) -> float:
        return self.mean * t + (self.deviation * t) ** 2 / 2

    def arrangements(self) -> int:
        return 1

    @property
    def sample_cost(self) -> float:
        return 2e-8

    def sample(self, size: int, rng: np.random.Generator) -> Ints:
        steps = rng.normal(0, self.steps if self.deviation else 0, size)
        return self.lattice.size // 2 + np.rint(steps).astype(np.int64)


@dataclass(frozen=True)
class _OwnCurve(Approximation):
    """Draws from a normal law tell no more than its curve, so they must never replace it."""

    def engine(self, model: NullModel) -> Engine:
        assert isinstance(model, _Normal)
        return model.best_approximation


def normal_law(
    description: str,
    mean: float,
    deviation: float,
    slack: tuple[float, ...] = (0.0,),
    *,
    reach: float = 0.0,
) -> Distribution:
    """The large-sample law of a statistic. `slack` is as in `NormalEngine`.

    Its tails are positive for 2^14 deviations from the mean, or for `reach` if that is further.
    """
    steps = min(
        _STEPS_PER_DEVIATION, _STEPS_EACH_WAY * deviation / (2 * reach) if reach else math.inf
    )
    return Distribution(_Normal(description, mean, deviation, slack, steps), Policy(_OwnCurve()))


def check_large_sample(method: Method, test: str) -> None:
    """Refuse any `method` but the normal curve, for a null hypothesis that fixes no finite law."""
    if method == EXACT:
        way_out = 'its null hypothesis fixes no law in a finite sample, so use method="auto"'
        raise TooCostly(f"an exact {test}", math.inf, 0, way_out)
    one_of(f"method, for the {test},", method, ("auto", "approximate", "normal"))
