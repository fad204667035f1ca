"""A whole law from its tails at a few hundred points."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from exactrank._types import Floats, Ints
from exactrank.laws.engine import Engine, Estimate

_ROUNDING = 1e-10


class Knots(NamedTuple):
    """Ascending points from 0 to the last index but one, the normal score of P(K <= point) at
    each, and the relative error of the smaller tail there."""

    points: Floats
    scores: Floats
    errors: Floats

    @classmethod
    def exact(cls, engine: Engine, points: Ints, centre: float) -> Knots:
        low, high = points[points < centre], points[points >= centre]
        scores = np.r_[
            special.ndtri_exp(engine.tail(low, upper=False).log_p),
            -special.ndtri_exp(engine.tail(high + 1, upper=True).log_p),
        ]
        return cls(points.astype(float), scores, np.zeros(len(points)))


def crowded_at_the_ends(last: int, spacing: float) -> Ints:
    """Points of 0 .. last, each about `spacing` times its distance from an end beyond the next."""
    count = int(np.log(last / 2 + 1) / np.log1p(spacing)) + 2
    half = np.rint(np.geomspace(1, last // 2 + 1, count)).astype(np.int64) - 1
    return np.union1d(half, last - half)


@dataclass(frozen=True)
class InterpolationEngine(Engine):
    """A rising spline through the normal scores of the tails, which are nearly linear in the bulk.

    A second spline through half of the knots measures its error.
    """

    method: ClassVar[str] = "interpolation"
    find_knots: Callable[[], Knots]

    def tail(self, indices: Ints, upper: bool) -> Estimate:
        points = (indices - upper).astype(float)
        knots, scores = self._knots, self._spline(points)
        after = np.searchsorted(knots.points, points)
        slip = np.where(knots.points[after] == points, 0.0, self._slips[after])
        # A change of score moves the log of the smaller tail by at most 1 + |score| times as much.
        drift = slip * (1 + np.abs(scores)) + np.interp(points, knots.points, knots.errors)
        log_smaller = special.log_ndtr(-np.abs(scores))
        error = np.expm1(np.minimum(drift + _ROUNDING - 1e-14 * log_smaller, 200))
        return Estimate(log_smaller, error).complement((scores > 0) != upper)

    @cached_property
    def _knots(self) -> Knots:
        return self.find_knots()

    @cached_property
    def _spline(self) -> Callable[[Floats], Floats]:
        return _rising_spline(self._knots.points, self._knots.scores)

    @cached_property
    def _slips(self) -> Floats:
        """Near each knot, the largest error of the scores with every other knot left out."""
        points, scores, _ = self._knots
        kept = np.union1d(np.arange(0, len(points), 2), [len(points) - 1])
        misses = np.abs(_rising_spline(points[kept], scores[kept])(points) - scores)
        return np.asarray(np.lib.stride_tricks.sliding_window_view(np.pad(misses, 4), 9).max(1))


def _rising_spline(points: Floats, values: Floats) -> Callable[[Floats], Floats]:
    """A cubic spline in the log odds of the position, with slopes limited as by Hyman (1983)."""
    from scipy.interpolate import CubicHermiteSpline, CubicSpline

    def stretch(x: Floats) -> Floats:
        return np.asarray(np.log((x + 1) / (points[-1] - x + 1)))

    if len(points) == 1:
        return lambda x: np.full(len(x), values[0])
    places = stretch(points)
    secants = np.diff(values) / np.diff(places)
    steepest = 3 * np.minimum(np.r_[secants, np.inf], np.r_[np.inf, secants])
    slopes = np.clip(CubicSpline(places, values)(places, 1), 0, steepest)
    spline = CubicHermiteSpline(places, values, slopes)
    return lambda x: spline(stretch(x))
