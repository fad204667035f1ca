"""Comparisons of samples and blocks, straight from their definitions."""

import functools
import itertools

import numpy as np
from scipy import stats

from oracles.distances import distance


@functools.cache
def _rankings(n):
    return np.array(list(itertools.permutations(range(n))))


@functools.cache
def _distances(n, metric):
    """Between every two rankings. Each is that from the identity to a relabelled ranking."""
    rankings, digits = _rankings(n), n ** np.arange(n)
    from_identity = np.zeros(n**n)
    identity = list(range(1, n + 1))
    from_identity[rankings @ digits] = [distance(identity, list(r + 1), metric) for r in rankings]
    return np.array([from_identity[rankings[:, np.argsort(own)] @ digits] for own in rankings])


def _obeying(n, pairs, key=lambda rankings: rankings):
    """Which rankings put the first of each pair no higher than the second."""
    keys = key(_rankings(n))
    first, second = np.array(pairs, dtype=int).reshape(-1, 2).T
    return (keys[:, first] <= keys[:, second]).all(axis=1)


def _rises(values):
    return [
        (i, j) for i, j in itertools.permutations(range(len(values)), 2) if values[i] < values[j]
    ]


def dealings(values, sizes):
    """Every way to deal the values out to samples of these sizes; the first is as they stand."""
    if len(sizes) == 1:
        return [list(values)]
    return [
        [values[i] for i in hand] + rest
        for hand in itertools.combinations(range(len(values)), sizes[0])
        for rest in dealings([v for i, v in enumerate(values) if i not in hand], sizes[1:])
    ]


def sample_statistics(samples, metric, problem="location", order=None, summary=np.mean):
    """For each dealing: the mean, over ways to break its ties, of the mean or least distance to
    the rankings that fit the alternative."""
    values, sizes = np.concatenate(samples), [len(own) for own in samples]
    n, places = len(values), np.argsort(range(len(sizes)) if order is None else order)
    fold = (lambda r: np.abs(2 * r + 1 - n)) if problem == "dispersion" else (lambda r: r)
    extremal = _obeying(n, _rises(np.repeat(places, sizes)), fold)
    by_ranking = summary(_distances(n, metric)[:, extremal], axis=1)
    return np.array(
        [by_ranking[_obeying(n, _rises(own))].mean() for own in dealings(values, sizes)]
    )


def shuffles(table):
    """Every order of every row; the first is as they stand."""
    return np.array(list(itertools.product(*(itertools.permutations(row) for row in table))))


def block_statistics(table, metric, order=None):
    n, width = np.size(table), len(table[0])

    def obeying(rows):
        pairs = [
            (b * width + i, b * width + j) for b, row in enumerate(rows) for i, j in _rises(row)
        ]
        return _obeying(n, pairs)

    extremal = obeying([np.argsort(range(width) if order is None else order)] * len(table))
    by_ranking = _distances(n, metric)[:, extremal].mean(axis=1)
    return np.array([by_ranking[obeying(own)].mean() for own in shuffles(table)])


def combined(vectors):
    """Q for each row of a table of equally likely vectors, and its degrees of freedom."""
    basis, strengths, _ = np.linalg.svd(vectors - np.mean(vectors, axis=0), full_matrices=False)
    basis = basis[:, strengths > 1e-9]
    return len(basis) * (basis**2).sum(axis=1), basis.shape[1]


def thesis_vectors(samples, metric):
    """For each dealing, the vector behind Pan's unordered statistic."""
    values, sizes = np.concatenate(samples), [len(own) for own in samples]
    member = np.repeat(np.eye(len(sizes)), sizes, axis=0)
    gaps = np.abs(np.subtract.outer(range(len(values)), range(len(values))))
    vectors = []
    for own in map(np.array, dealings(values, sizes)):
        places = own[:, None] == np.sort(values)
        shares = places / places.sum(axis=1, keepdims=True)
        scores = {
            "spearman": stats.rankdata(own)[:, None],
            "kendall": np.sign(own - own[:, None]) @ member,
            "footrule": shares @ gaps @ member,
            "hamming": shares @ member,
        }[metric]
        vectors.append((member.T @ scores).ravel())
    return np.array(vectors)


def pvalue(statistics, tail):
    """That of the first of some equally likely values."""
    gaps = np.array(statistics) - np.mean(statistics)
    extremity = {"less": -gaps, "greater": gaps, "two-sided": np.abs(gaps)}[tail]
    return np.mean(extremity >= extremity[0] - 1e-9)


def random_samples(rng, sizes, tied):
    n = sum(sizes)
    values = rng.integers(0, n // 2 + 1, n) if tied else rng.permutation(n)
    return np.split(values, np.cumsum(sizes)[:-1])
