"""The trend line of one series: Sen's, or with non-detects that of Akritas, Theil and Sen."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from exactrank._types import Floats, Ints
from exactrank.laws.nulls.kendall import score_variance
from exactrank.ranks.concordance import count_pairs
from exactrank.ranks.ties import Ranked, censored_pattern
from exactrank.trends.censored_median import censored_median
from exactrank.trends.pair_slopes import PairSlopes
from exactrank.trends.series import Series

# Guesses at a limit's rank before the search falls back on bisection.
_GUESSES = 6


class Line(NamedTuple):
    """A slope, its confidence limits, and the line's height at time 0."""

    slope: float
    low: float
    high: float
    intercept: float


def fit_line(series: Series, variance: float, z: float) -> Line:
    """The line of a series with two distinct times or more. `variance` is that of its score,
    and `z` the normal quantile of the confidence limits."""
    slopes = PairSlopes(series)
    if series.is_censored:
        return _akritas_theil_sen(series, slopes, z * math.sqrt(variance), z)
    slope, low, high = sen_slopes(
        lambda ranks: slopes.select(ranks[0])[None],
        np.array([slopes.count]),
        np.array([z * math.sqrt(variance)]),
    )[0]
    return Line(slope, low, high, np.median(series.values) - slope * np.median(series.times))


def sen_slopes(select: Callable[[Ints], Floats], counts: Ints, reach: Floats) -> Floats:
    """Sen's slope and Gilbert's (1987) interpolated limits, in a row for each series.

    A series has `counts` slopes, and `reach` is the critical value of its score. `select` turns
    a row of ranks from 1 for each series into slopes. A limit whose rank is outside is infinite.
    """
    ranks = np.stack([counts + 1, counts - reach, counts + reach + 2], axis=1) / 2
    within = np.clip(ranks, 1, counts[:, None])
    neighbours = np.hstack([np.floor(within), np.ceil(within)]).astype(np.int64)
    lower, upper = np.hsplit(select(neighbours), 2)
    slopes: Floats = lower + (within % 1) * (upper - lower)
    return np.where(ranks == within, slopes, np.copysign(np.inf, ranks - within))


def _akritas_theil_sen(series: Series, slopes: PairSlopes, reach: float, z: float) -> Line:
    """The slope whose residuals score 0. The score starts at `rises` and falls by 1 a step."""
    low, high = (_limit(series, slopes, side, reach, z) for side in (-1, 1))
    if not 0 < slopes.rises < slopes.count:
        return Line(math.nan, low, high, math.nan)
    slope = float(slopes.select(slopes.rises + np.arange(2)).mean())
    order = slopes.order_beside(slope, 1)
    residuals = series.values - slope * series.times
    return Line(slope, low, high, censored_median(residuals[order], series.kinds[order]))


def _limit(series: Series, slopes: PairSlopes, side: int, reach: float, z: float) -> float:
    """The slope on one side at which the normal test of the residuals changes its verdict.

    Steps are counted inwards from that side. The variance depends on the slope, so each guess
    at the rank leads to the next, between one rank that is rejected and one that is not.
    """
    to_zero = slopes.rises if side < 0 else slopes.count - slopes.rises

    def step(rank: int) -> float:
        return float(slopes.select(np.array([rank if side < 0 else slopes.count + 1 - rank]))[0])

    def test(slope: float, towards: int) -> tuple[int, int]:
        """The steps passed beside a slope, and the number that the test would just accept."""
        residuals = _rank_residuals(series, slopes.order_beside(slope, towards))
        score = count_pairs(series.ranked_times, residuals).score
        variance = score_variance(series.ranked_times.pattern, residuals.pattern)
        return to_zero + side * score, math.ceil(to_zero - 1 - z * math.sqrt(variance))

    if to_zero <= 1 or test(step(1), side)[1] <= 0:
        return side * math.inf
    rejected, accepted = 0, to_zero - 1
    guess, guesses = math.ceil(to_zero - 1 - reach), _GUESSES
    while True:
        rank = (
            min(max(guess, rejected + 1), accepted)
            if guesses > 0
            else (rejected + accepted + 1) // 2
        )
        slope, guesses = step(rank), guesses - 1
        if accepted - rejected <= 1:
            return slope
        passed, guess = test(slope, -side)
        if passed < guess:
            rejected = max(passed, rank)
            continue
        passed, guess = test(slope, side)
        if passed < guess:
            return slope
        accepted = max(min(passed, rank - 1), rejected + 1)


def _rank_residuals(series: Series, order: Ints) -> Ranked:
    """Away from every pair's slope, only repeats of one observation have equal residuals."""
    times, values = series.times[order], series.values[order]
    rises = (times[1:] != times[:-1]) | (values[1:] != values[:-1])
    return Ranked(order, censored_pattern(rises, series.kinds[order]))
