"""Distances between complete rankings without ties, in O(m log m) or better."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactrank._jit import kernel
from exactrank._types import Ints
from exactrank.distances.metrics import NAMES, Hoeffding, Metric, cost_matrix
from exactrank.ranks.inversions import count_inversions

_SPEARMAN, _FOOTRULE, _KENDALL, _HAMMING, _CAYLEY, _ULAM, _MAXIMUM, _LEE = range(len(NAMES))

# Past this many items Spearman's distance can overflow 64 bits.
_SPEARMAN_LIMIT = 3_000_000


def distances_from_identity(permutations: Ints, metric: Metric) -> NDArray[Any]:
    """d(identity, p) for each row p, a permutation of 0..m-1.

    The result is int64, or float64 where costs are not whole or their sum could overflow.
    """
    count, m = permutations.shape
    distances: NDArray[Any]
    if isinstance(metric, Hoeffding):
        distances = cost_matrix(metric, m)[np.arange(m), permutations].sum(axis=1)
    elif metric == "spearman" and m > _SPEARMAN_LIMIT:
        distances = np.square(permutations - np.arange(m), dtype=np.float64).sum(axis=1)
    else:
        distances = np.empty(count, dtype=np.int64)
        rows = np.require(permutations, np.int64, ["C", "W"])
        measure_rows(rows, NAMES.index(metric), distances)
    return distances


@kernel
def measure_rows(permutations: Ints, code: int, distances: Ints) -> None:
    """Fill `distances` for the metric NAMES[code]."""
    count, m = permutations.shape
    scratch = np.empty(m + 1, np.int64)
    for row in range(count):
        p = permutations[row]
        total = 0
        if code == _SPEARMAN:
            for i in range(m):
                total += (p[i] - i) * (p[i] - i)
        elif code == _FOOTRULE:
            for i in range(m):
                total += abs(p[i] - i)
        elif code == _KENDALL:
            total = count_inversions(p)
        elif code == _HAMMING:
            for i in range(m):
                total += p[i] != i
        elif code == _CAYLEY:
            total = m - _count_cycles(p, scratch)
        elif code == _ULAM:
            total = m - _longest_rise(p, scratch)
        elif code == _MAXIMUM:
            for i in range(m):
                total = max(total, abs(p[i] - i))
        else:
            for i in range(m):
                total += min(abs(p[i] - i), m - abs(p[i] - i))
        distances[row] = total


@kernel
def _count_cycles(permutation: Ints, seen: Ints) -> int:
    for item in range(len(permutation)):
        seen[item] = 0
    cycles = 0
    for start in range(len(permutation)):
        cycles += 1 - seen[start]
        item = start
        while not seen[item]:
            seen[item] = 1
            item = permutation[item]
    return cycles


@kernel
def _longest_rise(permutation: Ints, tops: Ints) -> int:
    """The length of the longest increasing subsequence, by patience sorting."""
    piles = 0
    for value in permutation:
        tops[piles] = len(permutation)
        pile, width = 0, piles + 1
        while width > 1:  # a binary search with no branch to mispredict
            half = width >> 1
            pile += half * (tops[pile + half - 1] < value)
            width -= half
        tops[pile] = value
        piles += pile == piles
    return piles
