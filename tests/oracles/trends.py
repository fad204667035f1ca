"""Trend statistics from their definitions, one pair or one permutation at a time."""

import itertools
import math
from fractions import Fraction

import numpy as np


def marks(kinds):
    """The `censored` argument for kinds -1, 0 and 1: below a limit, measured and above."""
    return np.array(["<", "", ">"])[np.asarray(kinds, dtype=int) + 1]


def sure_signs(values, kinds=None):
    """At [i, j]: 1 if item j is surely above item i, -1 if surely below, else 0."""
    values = np.asarray(values)
    kinds = np.zeros(len(values), dtype=int) if kinds is None else np.asarray(kinds)
    may_be_equal = (kinds[:, None] == 0) & (kinds == 0)
    less = (values[:, None] < values) | ((values[:, None] == values) & ~may_be_equal)
    less = (less & (kinds[:, None] <= 0) & (kinds >= 0)).astype(int)
    return less - less.T


def score(times, values, kinds=None):
    return int((sure_signs(times) * sure_signs(values, kinds)).sum()) // 2


def variance(times, values, kinds=None):
    """The variance of the score over permutations, for any antisymmetric pair scores."""
    n = len(times)
    both = sure_signs(times), sure_signs(values, kinds)
    pairs = [int((signs**2).sum()) for signs in both]
    triples = [int((signs.sum(axis=1) ** 2).sum() - (signs**2).sum()) for signs in both]
    return math.prod(pairs) / (2 * n * (n - 1)) + math.prod(triples) / max(n * (n - 1) * (n - 2), 1)


def permuted_scores(times, values, kinds=None):
    orders = np.array(list(itertools.permutations(range(len(times)))))
    moved = sure_signs(values, kinds)[orders[:, :, None], orders[:, None, :]]
    return (moved * sure_signs(times)).sum(axis=(1, 2)) // 2


def pvalue(scores, observed, alternative):
    if alternative == "two-sided":
        return np.mean(np.abs(scores) >= abs(observed))
    return np.mean(scores >= observed if alternative == "increasing" else scores <= observed)


def pair_slopes(times, values):
    i, j = np.nonzero(times[:, None] < times)
    return np.sort((values[j] - values[i]) / (times[j] - times[i]))


def sen_line(times, values, z):
    """The slope, Gilbert's limits and Conover's intercept."""
    slopes = pair_slopes(times, values)
    count, reach = len(slopes), z * math.sqrt(variance(times, values))
    ranks = [(count - reach) / 2, (count + reach) / 2 + 1]
    low, high = np.interp(ranks, np.arange(1, count + 1), slopes, left=-np.inf, right=np.inf)
    slope = np.median(slopes)
    return slope, low, high, np.median(values) - slope * np.median(times)


def residual_tests(times, values, kinds):
    """For whole-number data: the edges of each stretch of slopes between two pairs' slopes, and
    the score and the variance of the residuals within it."""
    pairs = itertools.permutations(zip(times.tolist(), values.tolist(), strict=True), 2)
    cuts = sorted({Fraction(int(y - x), int(u - t)) for (t, x), (u, y) in pairs if t < u})
    inside = [cuts[0] - 1, *((a + b) / 2 for a, b in itertools.pairwise(cuts)), cuts[-1] + 1]
    residuals = [values * slope.denominator - times * slope.numerator for slope in inside]
    return (
        np.array([-math.inf, *map(float, cuts), math.inf]),
        np.array([score(times, r, kinds) for r in residuals]),
        np.array([variance(times, r, kinds) for r in residuals]),
    )


def self_consistent_masses(values, kinds, grid, rounds=5000):
    """Efron's iteration for the likeliest masses on a grid."""
    allowed = np.sign(grid - np.asarray(values)[:, None]) == np.asarray(kinds)[:, None]
    masses = np.full(len(grid), 1 / len(grid))
    for _ in range(rounds):
        masses = masses * (allowed / (allowed @ masses)[:, None]).mean(axis=0)
    return masses


def convolved_scores(blocks):
    """The total score for every choice of a permutation in each (times, values, kinds)."""
    totals = np.zeros(1, dtype=int)
    for block in blocks:
        totals = np.add.outer(totals, permuted_scores(*block)).ravel()
    return totals


def seasonal_score(times, values, kinds, blocks):
    same = np.equal.outer(blocks, blocks)
    return int((same * sure_signs(times) * sure_signs(values, kinds)).sum()) // 2


def scores_of_permuted_years(years, values, kinds, blocks):
    distinct, places = np.unique(years, return_inverse=True)
    orders = map(np.array, itertools.permutations(range(len(distinct))))
    return np.array([seasonal_score(order[places], values, kinds, blocks) for order in orders])


def pettitt_maxima(times, values, kinds, alternative):
    """K for every permutation of the values, the given one first."""
    orders = np.array(list(itertools.permutations(range(len(times)))))
    moved = sure_signs(values, kinds)[orders[:, :, None], orders[:, None, :]]
    splits = [(times[:, None] <= time) & (times > time) for time in np.unique(times)]
    rises = np.array([(moved * split).sum(axis=(1, 2)) for split in splits])
    return {"two-sided": abs(rises), "increasing": rises, "decreasing": -rises}[alternative].max(0)


def variance_inflation(times, coefficient):
    """w'Rw / w'w over the expected sample variance, for centred time ranks w and AR(1) noise."""
    n = len(times)
    correlations = coefficient ** np.abs(np.subtract.outer(times, times))
    weights = np.arange(n) - (n - 1) / 2
    spread = (n - correlations.sum() / n) / (n - 1)
    return weights @ correlations @ weights / (weights @ weights) / spread


def ar1(rng, count, n, coefficient):
    """Rows of stationary Gaussian noise of unit variance."""
    lags = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    return rng.normal(size=(count, n)) @ np.linalg.cholesky(coefficient**lags).T
