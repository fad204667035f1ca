"""Correlation and agreement statistics from their definitions, and their laws by enumeration."""

import functools
import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np

from oracles import distances
from oracles.kendall import pair_signs


def tails(counts, observed):
    """P(T <= t), P(T >= t) and P(|T - ET| >= |t - ET|), by the names of the alternatives."""
    total = sum(counts.values())
    mean = sum(value * count for value, count in counts.items()) / Fraction(total)
    events = {
        "less": lambda value: value <= observed,
        "greater": lambda value: value >= observed,
        "two-sided": lambda value: abs(value - mean) >= abs(observed - mean),
    }
    return {
        name: sum(count for value, count in counts.items() if holds(value)) / total
        for name, holds in events.items()
    }


def shuffles(ranking, among_all):
    """The ranking under each permutation of its ranked items, or of all its items."""
    items = [i for i, value in enumerate(ranking) if among_all or value is not None]
    for order in itertools.permutations(items):
        source = dict(zip(items, order, strict=True))
        yield tuple(ranking[source.get(i, i)] for i in range(len(ranking)))


def averaged_distance(x, y, metric):
    hashable = metric if isinstance(metric, str) else tuple(map(tuple, metric))
    return _averaged(tuple(sorted(zip(x, y, strict=True), key=repr)), hashable)


@functools.cache
def _averaged(items, metric):
    xs, ys = map(distances.compatible, zip(*items, strict=True))
    total = sum(distances.distance(x, y, metric) for x in xs for y in ys)
    return Fraction(total) / (len(xs) * len(ys))


def distance_counts(x, y, metric, shuffle="all"):
    """The averaged distance -> the number of shuffles that give it."""
    xs = shuffles(x, False) if shuffle in ("x", "both") else [x]
    ys = [y] if shuffle == "x" else list(shuffles(y, shuffle == "all"))
    return Counter(averaged_distance(a, b, metric) for a in xs for b in ys)


def signed_square_of_partial_tau(x, y, z):
    """sign(t) t^2, or None where it is undefined."""
    return _signed_square(*(pair_signs(own) for own in (x, y, z)))


def _signed_square(a, b, c):
    def dot(first, second):
        return int((first * second).sum())

    above = dot(a, b) * dot(c, c) - dot(a, c) * dot(b, c)
    below = math.prod(dot(own, own) * dot(c, c) - dot(own, c) ** 2 for own in (a, b))
    return Fraction(above * abs(above), below) if below else None


def partial_tau_counts(x, y, z):
    xs, ys = ([pair_signs(order) for order in itertools.permutations(own)] for own in (x, y))
    c = pair_signs(z)
    counts = Counter(_signed_square(a, b, c) for a in xs for b in ys)
    del counts[None]
    return counts


def delta_variance(statistic, products):
    """The unbiased covariances of the means of some matrices of pairs, carried to a function of
    those means by its numerical slopes."""
    n = len(products[0])
    means = np.array([own.sum() / (n * (n - 1)) for own in products])
    steps = 1e-6 * np.eye(len(means))
    slopes = [(statistic(*means + step) - statistic(*means - step)) / 2e-6 for step in steps]
    h = sum(slope * own for slope, own in zip(slopes, products, strict=True))
    apart = [h[i, j] * h[k, m] for i, j, k, m in itertools.permutations(range(n), 4)]
    return (h.sum() / (n * (n - 1))) ** 2 - np.mean(apart)


def inversion_model(n, tau):
    """Each ranking's probability (Valz 1990, 5.9)."""

    def chance(j, k):
        rises = math.prod(g - tau for g in range(1, k + 1))
        falls = math.prod(h + tau for h in range(1, j - k))
        return Fraction(math.comb(j - 1, k), math.factorial(j)) * rises * falls

    return {
        ranks: math.prod(
            chance(j, sum(other > ranks[j - 1] for other in ranks[: j - 1]))
            for j in range(1, n + 1)
        )
        for ranks in itertools.permutations(range(1, n + 1))
    }
