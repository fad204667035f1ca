"""The null laws of distances between untied rankings, by slow and plain routes."""

import functools
import itertools
import math
from collections import Counter

import numpy as np

from oracles.distances import distance


@functools.cache
def enumerated(metric, m):
    identity = list(range(1, m + 1))
    found = Counter(distance(identity, list(p), metric) for p in itertools.permutations(identity))
    return dict(sorted(found.items()))


def band_count(m, d):
    """The permutations that move no item by more than d, by the set of ranks used."""
    ways = Counter({0: 1})
    for item in range(m):
        before, ways = ways, Counter()
        for used, count in before.items():
            for rank in range(max(item - d, 0), min(item + d + 1, m)):
                now = used | 1 << rank
                if now != used and (item < d or now >> (item - d) & 1):
                    ways[now] += count
    return sum(ways.values())


def rook_count(m, d):
    """The same for 2d >= m - 2, by inclusion and exclusion over the two forbidden corners."""
    rooks = [1]
    for length in range(1, m - d):
        pairs = enumerate(zip([*rooks, 0], [0, *rooks], strict=True))
        rooks = [same + (length - j + 1) * fewer for j, (same, fewer) in pairs]
    both = np.convolve(np.array(rooks, dtype=object), np.array(rooks, dtype=object))
    return sum((-1) ** j * count * math.factorial(m - j) for j, count in enumerate(both) if count)


def tableau_counts(m):
    """Ulam's counts by Schensted's correspondence and the hook length formula."""

    def shapes(left, most):
        if not left:
            yield ()
        for row in range(min(left, most), 0, -1):
            yield from ((row, *rest) for rest in shapes(left - row, row))

    counts = Counter()
    for shape in shapes(m, m):
        columns = [sum(row > j for row in shape) for j in range(shape[0])]
        hooks = (row - j + columns[j] - i - 1 for i, row in enumerate(shape) for j in range(row))
        counts[m - shape[0]] += (math.factorial(m) // math.prod(hooks)) ** 2
    return dict(counts)


def cycle_masses(m, most):
    """P(1 cycle), .. P(`most` cycles), from the symmetric functions of 1, 1/2, .. 1/(m - 1)."""
    reciprocals = 1 / np.arange(1, m, dtype=np.longdouble)
    partial, masses = np.ones(m, np.longdouble), []
    for _ in range(most):
        masses.append(float(partial[-1] / m))
        partial = np.r_[0, np.cumsum(partial[:-1] * reciprocals)]
    return np.array(masses)


def log_masses(counts):
    total = math.log(sum(counts.values()))
    return np.array([math.log(count) - total for count in counts.values()])
