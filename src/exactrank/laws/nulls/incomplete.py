"""The null hypotheses for incomplete rankings, and the exact moments of Spearman's and Kendall's
averaged distances under each (Marden 2024, chapter 16)."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactrank._types import Ints
from exactrank.laws.nulls.normal import slack_of_shape
from exactrank.ranks.partial import Partial
from exactrank.ranks.ties import rank

SHUFFLES = ("y", "x", "all", "both")
_FEWEST_FOR_NORMAL = 30


def shuffled_items(x: Partial, y: Partial, shuffle: str) -> Ints:
    """The items whose entries trade places, for any shuffle but "both"."""
    if shuffle == "all":
        return np.arange(x.m)
    return np.flatnonzero((x if shuffle == "x" else y).is_ranked)


def incomplete_moments(
    x: Partial, y: Partial, metric: str, shuffle: str
) -> tuple[Fraction, Fraction]:
    """The mean and variance, for "spearman" or "kendall"."""
    m = x.m
    mean = Fraction(m * (m * m - 1), 6) if metric == "spearman" else Fraction(m * (m - 1), 4)
    if not (x.scores.any() and y.scores.any()):
        return mean, Fraction()
    if shuffle == "x":
        x, y, shuffle = y, x, "y"
    if metric == "spearman":
        return mean, _spearman_variance(x, y, shuffle)
    if shuffle == "y":
        return mean, _kendall_variance_given_x(x, y)
    return mean, _kendall_variance(x, y, shuffle)


def normal_slack(x: Partial, y: Partial) -> tuple[float, ...] | None:
    """How far either distance is from normal, as `NormalEngine` takes it; None if too far.

    Both are close to a sum of products of scores over the items that both rank, so their skew,
    kurtosis and largest jump follow from those of the scores.
    """
    shared = x.is_ranked & y.is_ranked
    n = min(int(shared.sum()), x.n_ranked.item() * y.n_ranked.item() // x.m)
    if n < _FEWEST_FOR_NORMAL or not all(np.ptp(own.scores[shared]) for own in (x, y)):
        return None
    skew, kurtosis, jump = 1 / math.sqrt(n), 1 / n, 1 / math.sqrt(n)
    for own in (x, y):
        scores = own.scores[shared] - own.scores[shared].mean()
        scores /= scores.std()
        skew *= abs(float(np.mean(scores**3)))
        kurtosis *= float(np.mean(scores**4))
        jump *= float(np.diff(np.unique(scores)).max())
    return slack_of_shape(jump, skew, kurtosis)


def _spearman_variance(x: Partial, y: Partial, shuffle: str) -> Fraction:
    """(16.41)."""
    i, j = x.n_ranked.item(), y.n_ranked.item()
    if shuffle == "y":
        of_x = _spread(x.scores[y.is_ranked]) / 4 / (j - 1)
    else:
        of_x = _squares(x.scores) / 4 * _linear_share(x, y, shuffle) / (i * j)
    return Fraction((x.m + 1) ** 2, (i + 1) * (j + 1)) ** 2 * of_x * _squares(y.scores)


def _kendall_variance_given_x(x: Partial, y: Partial) -> Fraction:
    """(16.59). With a the expected half-signs of x's pairs, `inside` and `outside` are each item's
    sums of a over the items that y ranks and over the others, times 2 (i + 1)."""
    m, i, j = x.m, x.n_ranked.item(), y.n_ranked.item()
    scores, shared = x.scores[y.is_ranked].astype(object), x.is_ranked[y.is_ranked]
    within = rank(x.low[x.is_ranked & y.is_ranked])
    only_y = j - within.pattern.n
    inside = np.full(j, -scores.sum(), dtype=object)
    net_below = (within.pattern.below - within.pattern.above)[within.groups].astype(object)
    inside[shared] = (i + 1) * net_below + only_y * scores[shared]
    outside = (m + 1) * scores - inside
    unit = 4 * (i + 1) ** 2
    pair_squares = Fraction(within.pattern.ordered_pairs, 4) + only_y * _squares(scores) / unit
    tied_pairs, tied_triples = _tied_share(y, 2), _tied_share(y, 3)
    omega = 3 * _squares(y.scores) / (j * (j - 1))
    return (
        omega * ((m + 1) ** 2 * _spread(scores) - _spread(outside) / (j + 1)) / (unit * (j + 1))
        + (1 - 3 * tied_pairs + 2 * tied_triples) * pair_squares
        + 3 * (tied_pairs - tied_triples) * _squares(inside) / (unit * (j + 1))
    ) / 3


def _kendall_variance(x: Partial, y: Partial, shuffle: str) -> Fraction:
    """One form for "all" and "both", which differ only in how many items both rankings hold."""
    v, phi, alpha, beta = (a * b for a, b in zip(_margin(x), _margin(y), strict=True))
    c = Fraction(x.m + 2, (x.n_ranked.item() + 1) * (y.n_ranked.item() + 1))
    pairs, triples = (_shared_tuples(x, y, shuffle, k) for k in (2, 3))
    linear = c * c * v * _linear_share(x, y, shuffle)
    return 4 * (linear + pairs * (2 * c * phi + alpha / 2) + triples * beta)


def _margin(ranking: Partial) -> tuple[Fraction, Fraction, Fraction, Fraction]:
    n = ranking.n_ranked.item()
    v = _squares(ranking.scores) / (4 * n)
    phi = v / (n * n - 1)
    e = phi * (n + 2) / (n + 1)
    return v, phi, (1 - _tied_share(ranking, 2)) / 4 - 2 * e, (1 - _tied_share(ranking, 3)) / 12 - e


def _shared_tuples(x: Partial, y: Partial, shuffle: str, k: int) -> Fraction:
    """The expected number of ordered k-tuples of items that both rank."""
    if shuffle == "both":
        return Fraction(math.perm(int(np.count_nonzero(x.is_ranked & y.is_ranked)), k))
    own = math.perm(x.n_ranked.item(), k) * math.perm(y.n_ranked.item(), k)
    return Fraction(own, math.perm(x.m, k) or 1)


def _linear_share(x: Partial, y: Partial, shuffle: str) -> Fraction:
    """The variance of a sum of products of centred scores, each of mean square 1."""
    others: int = (x.n_ranked.item() - 1) * (y.n_ranked.item() - 1)
    return _shared_tuples(x, y, shuffle, 1) + _shared_tuples(x, y, shuffle, 2) / others


def _tied_share(ranking: Partial, k: int) -> Fraction:
    """The chance that k of the ranked items are all tied."""
    sizes = np.unique(ranking.low[ranking.is_ranked], return_counts=True)[1]
    tied = sum(math.perm(size, k) for size in sizes[sizes >= k].tolist())
    return Fraction(tied, math.perm(ranking.n_ranked.item(), k) or 1)


def _squares(values: NDArray[Any]) -> Fraction:
    return Fraction(sum(value * value for value in values.tolist()))


def _spread(values: NDArray[Any]) -> Fraction:
    """The sum of squares about the mean."""
    return _squares(values) - Fraction(sum(values.tolist()) ** 2, len(values))
