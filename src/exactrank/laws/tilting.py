"""Exponential tilting: a law's generating function, and the tilt that centres it on a point."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from exactrank._types import Complexes


class GeneratingFunction(ABC):
    """E exp(zK) for a law on 0 .. degree. Write it as a frozen dataclass."""

    @property
    @abstractmethod
    def degree(self) -> int:
        """The largest value of K."""

    @property
    @abstractmethod
    def evaluation_cost(self) -> float:
        """Nominal seconds for `log_at` at one point."""

    @abstractmethod
    def log_at(self, z: Complexes) -> Complexes:
        """log E exp(zK), on any branch, at points that share one real part."""

    @abstractmethod
    def tilted_moments(self, s: float) -> tuple[float, float]:
        """The mean and variance of the law reweighted by exp(sK). They need not be precise."""

    def mirrored(self) -> GeneratingFunction:
        """The generating function of degree - K."""
        return _Mirrored(self)


@dataclass(frozen=True)
class _Mirrored(GeneratingFunction):
    original: GeneratingFunction

    @property
    def degree(self) -> int:
        return self.original.degree

    @property
    def evaluation_cost(self) -> float:
        return self.original.evaluation_cost

    def log_at(self, z: Complexes) -> Complexes:
        return np.asarray(self.original.log_at(-z) + z * self.degree)

    def tilted_moments(self, s: float) -> tuple[float, float]:
        mean, variance = self.original.tilted_moments(-s)
        return self.degree - mean, variance


def tilt_towards(
    moments: Callable[[float], tuple[float, float]], target: float, tolerance: float
) -> tuple[float, float, float]:
    """The tilt whose mean is within `tolerance` deviations of a positive `target`, with that
    mean and variance.

    This is Newton's method on the log of the mean, which is nearly linear far down the lower
    tail, kept inside a bracket.
    """
    s, low, high = 0.0, -math.inf, math.inf
    mean, variance = moments(s)
    for _ in range(200):
        if abs(mean - target) <= tolerance * math.sqrt(variance):
            break
        low, high = (s, high) if mean < target else (low, s)
        step = math.nan
        if min(mean, variance) > 0:  # an overshoot can leave a mean too small to divide by
            step = _log_ratio(target, mean) * mean / variance
        following = s + step if low < s + step < high else (low + high) / 2
        if s in (s + step, following):  # rounding allows nothing nearer
            break
        s = following
        mean, variance = moments(s)
    return s, mean, variance


def _log_ratio(a: float, b: float) -> float:
    """log(a / b), with every digit where they are close and no overflow where they are not."""
    return math.log1p((a - b) / b) if abs(a - b) < b / 2 else math.log(a) - math.log(b)
