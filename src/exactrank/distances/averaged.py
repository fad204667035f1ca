"""Closed forms for a distance averaged over all ways to break the ties (Marden 2024, ch. 12)."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactrank._types import Ints
from exactrank.distances.metrics import Hoeffding, Metric, check_size, cost_of_gaps, exact_costs
from exactrank.ranks.ties import TiePattern


def block_costs(metric: Metric, x: TiePattern, y: TiePattern) -> tuple[NDArray[Any], int]:
    """The mean cost of an item in tie group i of x and j of y is numerators[i, j] / denominator.

    The fraction is in lowest terms. The numerators are int64 if a sum of m of them fits in it,
    and Python integers (dtype object) otherwise.
    """
    rows, columns = np.arange(len(x.sizes))[:, None], np.arange(len(y.sizes))
    totals, denominator = _block_totals(metric, x, y, rows, columns)
    x_unit, y_unit = (math.lcm(*np.unique(pattern.sizes).tolist()) for pattern in (x, y))
    denominator *= x_unit * y_unit
    if max(int(np.abs(totals).max()), 1) * denominator >= 2**63:
        totals = totals.astype(object)
    x_sizes, y_sizes = x.sizes.astype(totals.dtype), y.sizes.astype(totals.dtype)
    numerators = totals * (x_unit // x_sizes)[:, None] * (y_unit // y_sizes)
    common = math.gcd(int(np.gcd.reduce(numerators, axis=None)), denominator)
    numerators //= common
    fits = int(np.abs(numerators).max()) * x.n < 2**62
    return numerators.astype(np.int64 if fits else object), denominator // common


def _block_totals(
    metric: Metric, x: TiePattern, y: TiePattern, x_groups: Ints, y_groups: Ints
) -> tuple[NDArray[Any], int]:
    """Total costs over the ranks that pairs of groups own, and the costs' denominator."""
    m = x.n
    if isinstance(metric, Hoeffding):
        check_size(metric, m)
        costs, denominator = exact_costs(metric)
        totals = np.add.reduceat(np.add.reduceat(costs, x.below, axis=0), y.below, axis=1)
        return totals[x_groups, y_groups], denominator
    # With c the cost of a gap, G(u) = sum over 0 < t < |u| of (|u| - t) c(t) has second difference
    # c(u), so the ranks (i, j] against (k, l] total G(j-k) + G(i-l) - G(j-l) - G(i-k).
    costs = cost_of_gaps(metric, np.arange(m), m)
    if int(costs.max()) * m * m >= 2**61:
        costs = costs.astype(object)
    twice_summed = np.concatenate([[0], np.cumsum(np.cumsum(costs))])
    x_low, y_low = x.below[x_groups], y.below[y_groups]
    x_high, y_high = x_low + x.sizes[x_groups], y_low + y.sizes[y_groups]
    totals = twice_summed[np.abs(x_high - y_low)] + twice_summed[np.abs(x_low - y_high)]
    return totals - twice_summed[np.abs(x_high - y_high)] - twice_summed[np.abs(x_low - y_low)], 1
