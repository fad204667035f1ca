"""Distances beside SciPy, and the extensions to ties at a size that no enumeration reaches."""

import functools
import math

import numpy as np
from _harness import best_time, report
from scipy import stats
from scipy.spatial.distance import cdist

import exactrank as er
from exactrank.distances.metrics import NAMES

rng = np.random.default_rng()
PEERS = {
    "spearman": "sqeuclidean",
    "footrule": "cityblock",
    "hamming": "hamming",
    "maximum": "chebyshev",
}


def rankings(count, m):
    return rng.permuted(np.tile(np.arange(1.0, m + 1), (count, 1)), axis=1)


def discordant_pairs(x, y):
    return (1 - stats.kendalltau(x, y).statistic) * math.comb(len(x), 2) / 2


def one_pair():
    for metric in NAMES:
        job, pair = functools.partial(er.distance, metric=metric), lambda: rankings(2, 10**6)
        peer = ("kendalltau", best_time(discordant_pairs, pair)) if metric == "kendall" else ()
        report(f"er.distance, {metric}, m = 1,000,000", best_time(job, pair), *peer)
    for ties in ("average", "hausdorff", "minimum", "maximum"):
        job = functools.partial(er.distance, ties=ties)
        seconds = best_time(job, lambda: rankings(2, 10**6) // 1000)
        report(f"er.distance, kendall, {ties} of ties, m = 1,000,000", seconds)


def all_pairs():
    for metric in NAMES:
        count = 200 if metric == "kendall" else 2000

        def tables(count=count):
            return rankings(count, 50), rankings(count, 50)

        theirs = PEERS.get(metric, discordant_pairs if metric == "kendall" else None)
        peer = ()
        if theirs:
            peer = "cdist", best_time(functools.partial(cdist, metric=theirs), tables, 1)
        seconds = best_time(functools.partial(er.pairwise, metric=metric), tables)
        report(f"er.pairwise, {metric}, {count:,} x {count:,}, m = 50", seconds, *peer)


if __name__ == "__main__":
    one_pair()
    all_pairs()
