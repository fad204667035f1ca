"""Kendall's test beside SciPy, and the recursion over tie groups beside plain Python."""

import sys
from pathlib import Path

import numpy as np
from _harness import best_time, in_fresh_process, report
from scipy import stats

import exactrank as er

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from oracles.kendall import score_counts_by_groups

rng = np.random.default_rng()


def correlated(n):
    """Pairs with a p-value near 0.01, of a slightly different length each time."""

    def make():
        x = rng.normal(size=n + rng.integers(n // 100))
        return x, rng.normal(size=len(x)) + 2.6 * x / np.sqrt(n)

    return make


def scipy_exact(x, y):
    with np.errstate(all="ignore"):
        return stats.kendalltau(x, y, method="exact")


def main():
    er.kendall(*correlated(1000)())
    report(
        "er.kendall with its exact p, n = 1,000,000",
        best_time(er.kendall, correlated(1_000_000), 7),
        "scipy.stats.kendalltau",
        best_time(stats.kendalltau, correlated(1_000_000), 7),
    )
    report(
        "er.kendall with its exact p, n = 1,000",
        best_time(er.kendall, correlated(1000), 5),
        'method="exact"',
        best_time(scipy_exact, correlated(1000)),
    )
    margins = [10] * 5
    seconds, peak = in_fresh_process(
        f"er.null('kendall', 50, x_ties={margins}, y_ties={margins}, method='exact').cdf(500)",
        warm_up="er.null('kendall', 6, x_ties=[2, 2, 2], y_ties=[2, 2, 2]).cdf(5)",
    )
    peer = ()
    if "--long" in sys.argv:
        peer = "plain Python", best_time(score_counts_by_groups, lambda: (margins, margins), 1)
    report("exact law of a 5 x 5 table, n = 50", seconds, *peer, extra=f"{peak:.0f} MB")


if __name__ == "__main__":
    main()
