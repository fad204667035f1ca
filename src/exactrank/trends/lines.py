"""The trend line of one series: Sen's, or with non-detects that of Akritas, Theil and Sen."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from exactrank._jit import kernel
from exactrank._types import Floats, Ints, Kinds
from exactrank.laws.nulls.kendall import scores_of_rows
from exactrank.ranks.ties import ABOVE, BELOW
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


class Lines:
    """The common line of some blocks, from the pairs within each. One block is a plain series.

    `times` place the items for the intercept, where the blocks' own times are only their years.
    """

    def __init__(self, blocks: Sequence[Series], times: Floats | None = None) -> None:
        self._blocks = blocks
        self._slopes = PairSlopes(blocks)
        self._times = self._slopes.times if times is None else times

    @cached_property
    def slope(self) -> float:
        """The slope whose residuals score 0. The score starts at `rises`, and falls by 1 a step
        with limits and by 2 without."""
        slopes = self._slopes
        twice = 2 * slopes.rises if slopes.is_censored else slopes.count
        if not 0 < twice < 2 * slopes.count:
            return math.nan
        return float(slopes.select(np.array([(twice + 1) // 2, twice // 2 + 1])).mean())

    def fit(self, variance: float, z: float) -> Line:
        """The line, given two distinct times or more in some block. `variance` is that of the
        score, and the confidence limits lie `z` deviations out."""
        slopes, reach = self._slopes, z * math.sqrt(variance)
        if slopes.is_censored:
            low, high = (_limit(self._blocks, slopes, side, reach, z) for side in (-1, 1))
            return Line(self.slope, low, high, self._median_residual())
        self.slope, low, high = sen_slopes(
            lambda ranks: slopes.select(ranks[0])[None], np.array([slopes.count]), np.array([reach])
        )[0]
        intercept = np.median(slopes.values) - self.slope * np.median(self._times)
        return Line(self.slope, low, high, intercept)

    def _median_residual(self) -> float:
        if math.isnan(self.slope):
            return math.nan
        residuals, kinds = self._slopes.values - self.slope * self._times, self._slopes.kinds
        if len(self._blocks) == 1 and np.array_equal(self._times, self._slopes.times):
            order = self._slopes.order_beside(self.slope, 1)
        else:
            order = np.lexsort((kinds, residuals))
        return censored_median(residuals[order], kinds[order])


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


def _limit(
    blocks: Sequence[Series], slopes: PairSlopes, side: int, reach: float, z: float
) -> float:
    """The slope on one side at which the normal test of the residuals changes its verdict.

    Steps are counted inwards from that side. The variance depends on the slope, so each guess
    at the rank leads to the next, between one rank that is rejected and one that is not.
    """
    to_zero = slopes.rises if side < 0 else slopes.count - slopes.rises

    def step(rank: int) -> float:
        return float(slopes.select(np.array([rank if side < 0 else slopes.count + 1 - rank]))[0])

    def test(slope: float, towards: int) -> tuple[int, int]:
        """The steps passed beside a slope, and the number that the test would just accept."""
        order, score, variance = slopes.order_beside(slope, towards), 0, 0.0
        for block, start in zip(blocks, slopes.starts, strict=True):
            own = order[start : start + len(block.times)] - start
            sizes = block.ranked_times.pattern.sizes
            found = _test_residuals(own, block.times, block.values, block.kinds, sizes)
            score, variance = score + found[0], variance + found[1]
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


@kernel
def _test_residuals(
    order: Ints, times: Floats, values: Floats, kinds: Kinds, time_sizes: Ints
) -> tuple[int, float]:
    """S and its null variance, as `count_pairs` and `score_variance` give them, for residuals in
    this order. Away from every pair's slope, only repeats of one observation are equal."""
    n = len(order)
    places, ordered_kinds = np.empty((1, n), np.int64), np.empty(n, np.int8)
    later = 0  # items further on that are not below a limit
    for place in range(n):
        places[0, order[place]], ordered_kinds[place] = place, kinds[order[place]]
        later += kinds[place] != BELOW
    earlier = first = 0  # items passed that are not above a limit
    y_pairs = y_squares = x_pairs = x_squares = 0.0
    for place in range(n):
        item, following = order[place], order[min(place + 1, n - 1)]
        is_repeated = times[item] == times[following] and values[item] == values[following]
        if place + 1 == n or not is_repeated or kinds[item] != kinds[following]:
            size, first = place + 1 - first, place + 1
            may_be_high, may_be_low = kinds[item] != BELOW, kinds[item] != ABOVE
            later -= size * may_be_high
            y_pairs += size * earlier * may_be_high
            y_squares += size * float(earlier * may_be_high - later * may_be_low) ** 2
            earlier += size * may_be_low
    earlier = 0
    for size in time_sizes:
        x_pairs += size * earlier
        x_squares += size * float(2 * earlier + size - n) ** 2
        earlier += size
    from_triples = (x_squares - 2 * x_pairs) * (y_squares - 2 * y_pairs) / max(n - 2, 1)
    variance = (2 * x_pairs * y_pairs + from_triples) / max(n * (n - 1), 1)
    return scores_of_rows(places, time_sizes, ordered_kinds)[0], variance
