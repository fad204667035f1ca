"""log E exp(tS) for a sum of costs, however strong the tilt: a permanent, by a stochastic beam.

The exact recursion deals one row at a time and keeps a weight for each set of used columns. Here
only so many sets are kept: the heavy ones for certain, and the light ones by lot, reweighted so
that the total stays unbiased (Fearnhead and Clifford 2003). The more concentrated the tilted law,
the less is left to chance.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from exactrank._threads import map_in_threads
from exactrank._types import Floats, Ints
from exactrank.laws.approximate.tilting import Outline, at_tilt, scaled

_RUNS = 8
_STANDARD_ERRORS = 3.5  # Student's 99% point for that many runs
_CELLS_PER_RUN = 6e6
_FEWEST_SETS, _MOST_SETS = 64, 4096
_LEAST_LOG_SHARE = -100.0  # too small to matter, and keeps every ratio finite


class Tilted(NamedTuple):
    """log E exp(tS), its estimated absolute error, and the mean of S under the tilt."""

    cgf: float
    error: float
    mean: float


def estimate_cgf(costs: Floats, t: float) -> Tilted:
    """For S the sum of costs[i, p(i)], with p a uniform permutation. The seeds are fixed.

    A mild tilt of many items is left to the expansion in `tilting`, if its error is less.
    """
    m = len(costs)
    if m == 1:
        return Tilted(t * costs.item(), 0.0, costs.item())
    logs, ones, v = t * costs, np.ones(m), np.zeros(m)
    # Newton's method needs a near start, so strengthen the tilt by degrees.
    for halvings in reversed(range(math.ceil(math.log2(np.ptp(logs) / 30 + 1)) + 1)):
        v, log_shares = scaled(logs / 2.0**halvings, ones, ones, 2 * v)
    by_beam = _by_beam(costs, logs, log_shares)
    outline = Outline(costs, ones, ones)
    point, _ = at_tilt(outline, t, v)
    if point.error >= by_beam.error:
        return by_beam
    error = point.error + _rounding(logs)
    step = 1e-4 / float(np.ptp(costs) or 1)
    below, above = (at_tilt(outline, t + side, v)[0].correction for side in (-step, step))
    mean = point.mean + (above - below) / (2 * step)
    return Tilted(point.cgf + point.correction, error, mean)


def _by_beam(costs: Floats, logs: Floats, log_shares: Floats) -> Tilted:
    m = len(costs)
    removed = float(np.trace(logs - log_shares)) - math.lgamma(m + 1)
    log_shares = np.maximum(log_shares, _LEAST_LOG_SHARE)
    width = int(np.clip(_CELLS_PER_RUN / m**2, _FEWEST_SETS, _MOST_SETS))
    runs = map_in_threads(lambda seed: _run(log_shares, costs, width, seed), range(_RUNS))
    log_totals, means = np.array(runs).T
    error = _STANDARD_ERRORS * log_totals.std(ddof=1) / math.sqrt(_RUNS)
    return Tilted(
        removed + float(special.logsumexp(log_totals)) - math.log(_RUNS),
        float(error) + _rounding(logs),
        float(special.softmax(log_totals) @ means),
    )


def _rounding(logs: Floats) -> float:
    return 1e-13 * len(logs) * (1 + float(np.abs(logs).max()))


def _run(log_shares: Floats, costs: Floats, width: int, seed: int) -> tuple[float, float]:
    """The log permanent of a doubly stochastic matrix, and the mean cost of its terms.

    A set's weight includes its prospects: the product of what each free column has yet to get.
    """
    rng, m = np.random.default_rng(seed), len(costs)
    to_come = np.vstack([np.logaddexp.accumulate(log_shares[::-1])[::-1], np.zeros(m)])
    column_keys = rng.integers(2**64, size=m, dtype=np.uint64)
    free, keys = np.ones((1, m)), np.zeros(1, dtype=np.uint64)
    log_weights, sums = to_come[:1].sum(axis=1), np.zeros(1)
    for row in range(m):
        log_weights = log_weights + free @ (to_come[row + 1] - to_come[row])
        top = log_weights.max()
        moves = free * np.exp(log_shares[row] - to_come[row + 1])
        moves *= np.exp(log_weights - top)[:, None]
        kept, weights = _thinned(moves.ravel(), width, rng)
        sets, columns = np.divmod(kept, m)
        keys, firsts, merged = np.unique(keys[sets] ^ column_keys[columns], True, True)
        totals = np.bincount(merged, weights)
        sums = np.bincount(merged, weights * (sums[sets] + costs[row, columns])) / totals
        log_weights, free = top + np.log(totals), free[sets[firsts]]
        free[np.arange(len(free)), columns[firsts]] = 0
    return float(log_weights[0]), float(sums[0])


def _thinned(weights: Floats, width: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """At most `width` places, with new weights whose expectations are the old ones."""
    places = np.flatnonzero(weights > 1e-18 * weights.max())
    weights = weights[places]
    if len(places) <= width:
        return places, weights
    # The threshold at which the chances min(1, weight / threshold) add up to the width.
    light, room, threshold = weights, width, math.inf
    while room > 0 and (lower := light.sum() / room) < 0.9 * threshold:
        threshold, light = lower, light[light < lower]
        room = width - (len(weights) - len(light))
    running = np.cumsum(np.minimum(weights / threshold, 1))
    chosen = np.searchsorted(running, np.arange(rng.random(), running[-1]))
    return places[chosen], np.maximum(weights[chosen], threshold)
