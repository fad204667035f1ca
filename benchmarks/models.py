"""Models for rankings, against plain NumPy. Run: python benchmarks/models.py [--long]"""

import sys
import tracemalloc

import numpy as np
from _harness import best_time, report
from scipy.optimize import brentq

import exactrank as er

JUDGES, ITEMS, THETA = 100_000, 50, 0.2
rng = np.random.default_rng(0)


def numpy_sample(center, theta, size):
    """Repeated insertion, across all the rankings at once."""
    places = np.empty((size, len(center)), dtype=np.int64)
    for item in range(len(center)):
        running = np.cumsum(np.exp(-theta * np.arange(item + 1)))
        landing = item - np.searchsorted(running, rng.random(size) * running[-1])
        places[:, :item] += places[:, :item] >= landing[:, None]
        places[:, item] = landing
    return places[:, center - 1] + 1


def numpy_fit(ranks):
    """Pair counts, Borda's order mended by swaps of neighbours, and theta by root finding."""
    count, m = ranks.shape
    wins = np.array([(ranks[:, [item]] < ranks).sum(axis=0) for item in range(m)])
    order = np.argsort(-wins.sum(axis=1))
    while len(wrong := np.flatnonzero(wins[order[1:], order[:-1]] > count / 2)):
        order[[wrong[0], wrong[0] + 1]] = order[[wrong[0] + 1, wrong[0]]]
    mean, sizes = np.tril(wins[np.ix_(order, order)]).sum() / count, np.arange(1, m + 1)
    theta = brentq(lambda t: (1 / np.expm1(t) - sizes / np.expm1(sizes * t)).sum() - mean, 1e-6, 9)
    return np.argsort(order) + 1, theta


def fresh_center():
    return (rng.permutation(ITEMS) + 1,)


def fresh_ranks(size=JUDGES):
    return (er.Mallows.from_parameters(*fresh_center(), THETA).sample(size, rng=rng),)


def fresh_ballots():
    """As in the Dublin West election of 2002: 29,988 voters list some of 9 candidates."""
    groups = [er.Mallows.from_parameters(rng.permutation(9), theta) for theta in (0.6, 0.4, 0.5)]
    ranks = np.vstack([group.sample(9_996, rng=rng) for group in groups])
    return (np.minimum(ranks, rng.choice([2, 3, 4, 4, 4, 5, 5, 6, 7, 9], size=(len(ranks), 1))),)


def compare(job, ours, theirs, make_input):
    ours(*make_input())
    report(job, best_time(ours, make_input, 5), "NumPy", best_time(theirs, make_input))


def main():
    (ranks,) = fresh_ranks()
    model, (center, theta) = er.Mallows().fit(ranks), numpy_fit(ranks)
    assert (model.center_ == center).all()
    assert np.isclose(model.theta_, theta)
    shape = f"{JUDGES:,} rankings of {ITEMS} items"
    compare(f"Kendall fit, {shape}", er.Mallows().fit, numpy_fit, fresh_ranks)
    compare(
        f"Kendall sample, {shape}",
        lambda center: er.Mallows.from_parameters(center, THETA).sample(JUDGES, rng=rng),
        lambda center: numpy_sample(center, THETA, JUDGES),
        fresh_center,
    )
    for size in (25_000, 100_000, 400_000):
        seconds = best_time(er.Mallows().fit, lambda size=size: fresh_ranks(size))
        (ranks,) = fresh_ranks(size)
        tracemalloc.start()
        er.Mallows().fit(ranks)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        report(f"Kendall fit, {size:,} distinct rankings", seconds, extra=f"{peak / 1e6:.0f} MB")
    noisy = best_time(er.consensus, lambda: (np.arange(50) + 20 * rng.normal(size=(15, 50)),))
    report("Kendall consensus, 15 judges of 50 items", noisy)
    for metric in ["kendall", *["spearman", "cayley", "ulam"] * ("--long" in sys.argv)]:
        seconds = best_time(er.MallowsMixture(3, metric).fit, fresh_ballots, 1)
        report(f"Three groups, {metric}, 29,988 top lists of 9 items", seconds)


if __name__ == "__main__":
    main()
