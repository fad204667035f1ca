"""Kendall's S from its definition, and its law by visiting every pairing."""

import itertools
import math
from collections import Counter, defaultdict
from fractions import Fraction

import numpy as np


def pair_signs(values, kinds=None):
    """+1 where the row's item is surely greater. A kind of -1 means "<value", and 1 ">value"."""
    kinds = [0] * len(values) if kinds is None else kinds

    def surely_less(i, j):
        if kinds[i] == 1 or kinds[j] == -1:
            return False
        return values[i] < values[j] or (values[i] == values[j] and bool(kinds[i] or kinds[j]))

    items = range(len(values))
    return np.array(
        [[int(surely_less(j, i)) - int(surely_less(i, j)) for j in items] for i in items]
    )


def score(x, y, y_kinds=None):
    return int((pair_signs(x) * pair_signs(y, y_kinds)).sum()) // 2


def score_counts(x, y, y_kinds=None):
    """S -> the number of the n! pairings that give it."""
    a, b = pair_signs(x), pair_signs(y, y_kinds)
    orders = np.array(list(itertools.permutations(range(len(x)))))
    scores = (a * b[orders[:, :, None], orders[:, None, :]]).sum(axis=(1, 2)) // 2
    return dict(sorted(Counter(scores.tolist()).items()))


def score_counts_by_groups(x_sizes, y_sizes):
    """The same for plain ties, dealing out one group of x at a time, in plain Python."""
    laws = {tuple(y_sizes): {0: math.prod(map(math.factorial, x_sizes))}}
    for size in x_sizes:
        dealt = defaultdict(Counter)
        for left, law in laws.items():
            for hand in _hands(left, size):
                ways = math.prod(map(math.comb, left, hand))
                gain = sum(a * (sum(left[i + 1 :]) - sum(left[:i])) for i, a in enumerate(hand))
                target = dealt[tuple(c - a for c, a in zip(left, hand, strict=True) if c > a)]
                for s, count in law.items():
                    target[s + gain] += ways * count
        laws = dealt
    return dict(sorted(laws[()].items()))


def _hands(left, size):
    if not left:
        yield ()
        return
    for first in range(max(0, size - sum(left[1:])), min(left[0], size) + 1):
        for rest in _hands(left[1:], size - first):
            yield (first, *rest)


def pvalue(counts, observed, alternative):
    as_extreme = {
        "less": lambda s: s <= observed,
        "greater": lambda s: s >= observed,
        "two-sided": lambda s: abs(s) >= abs(observed),
    }[alternative]
    return Fraction(sum(n for s, n in counts.items() if as_extreme(s)), sum(counts.values()))
