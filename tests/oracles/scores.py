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


def approximation_errors(law):
    """Exact tails from 1e-9 to 1/2, the approximation's relative errors, and its own estimates."""
    table, model = law._solver.affordable_table(60), law._model
    indices, rows = table.indices[1 : -1 : len(table.indices) // 2000 + 1], []
    for upper in (False, True):
        exact, found = table.log_tail(indices, upper), model.best_approximation.tail(indices, upper)
        rows.append(np.c_[np.exp(exact), np.abs(np.expm1(found.log_p - exact)), found.error])
    rows = np.vstack(rows)
    return rows[(rows[:, 0] >= 1e-9) & (rows[:, 0] < 0.5)].T
