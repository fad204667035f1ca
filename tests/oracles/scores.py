"""Sums of scores by going through every pairing."""

import itertools
from collections import Counter
from fractions import Fraction

import numpy as np


def sum_counts(costs, rows, columns):
    """Each sum's number of pairings. `costs` has an entry for each pair of groups."""
    by_item = np.repeat(np.repeat(np.array(costs, dtype=object), rows, 0), columns, 1).tolist()
    return Counter(
        sum(row[j] for row, j in zip(by_item, partners, strict=True))
        for partners in itertools.permutations(range(len(by_item)))
    )


def mean_costs(metric, rows, columns):
    """The mean cost of each pair of tie groups."""
    m = sum(rows)
    cost = {
        "spearman": lambda gap: gap * gap,
        "footrule": lambda gap: gap,
        "hamming": lambda gap: min(gap, 1),
        "lee": lambda gap: min(gap, m - gap),
    }[metric]
    x, y = (np.split(np.arange(m), np.cumsum(sizes)[:-1]) for sizes in (rows, columns))
    return [
        [Fraction(sum(cost(int(abs(i - j))) for i in a for j in b), len(a) * len(b)) for b in y]
        for a in x
    ]


def random_sizes(rng, m, groups=None):
    """Sizes of tie groups that add up to m."""
    cuts = rng.choice(np.arange(1, m), (groups or rng.integers(1, m + 1)) - 1, replace=False)
    return np.diff(np.r_[0, np.sort(cuts), m]).tolist()
