"""The median of a sample with limits in it, by maximum likelihood."""

import math

import numpy as np

from exactrank._jit import kernel
from exactrank._types import Bools, Floats, Kinds
from exactrank.ranks.ties import ABOVE, BELOW, MEASURED

_CONVERGED = 1e-12
_MOST_ROUNDS, _ROUNDS_AT_ONCE = 10_000, 50
_EQUAL = 1e-9


def censored_median(values: Floats, kinds: Kinds) -> float:
    """The median of values sorted by (value, kind). NaN if it lies beyond the outermost limit."""
    return float(censored_medians(values[None], kinds[None])[0])


def censored_medians(values: Floats, kinds: Kinds) -> Floats:
    """`censored_median` for each row.

    With limits on one side it comes from Kaplan and Meier's (1958) estimate. With both, Turnbull's
    (1974) iteration shares out the values below their limits and fits that estimate again.
    """
    is_mirrored = (kinds != ABOVE).all(axis=1, keepdims=True)
    values, kinds = (np.where(is_mirrored, -rows[:, ::-1], rows) for rows in (values, kinds))
    # Mass lies on measurements, past a last limit, and in gaps that both neighbours point into.
    is_gap = kinds == BELOW
    is_gap[:, 1:] &= kinds[:, :-1] == ABOVE
    earlier = np.roll(values, 1, axis=1)
    earlier[:, 0] = math.nan
    places = np.where(is_gap, (earlier + values) / 2, values)
    is_open = kinds[:, -1] == ABOVE
    kinds[is_open, -1], places[is_open, -1] = MEASURED, math.nan
    masses = ((kinds == MEASURED) | is_gap) / kinds.shape[1]
    is_settled = np.zeros(len(masses), dtype=bool)
    for _ in range(_MOST_ROUNDS // _ROUNDS_AT_ONCE):
        _fit(masses, kinds, is_settled)
        if is_settled.all():
            break
    totals, rows = masses.cumsum(axis=1), np.arange(len(masses))
    low, high = (places[rows, (totals < 0.5 + side * _EQUAL).sum(axis=1)] for side in (-1, 1))
    middles = (np.fmin(low, high) + np.fmax(low, high)) / 2
    return np.asarray(np.where(is_mirrored[:, 0], -middles, middles))


@kernel
def _fit(masses: Floats, kinds: Kinds, is_settled: Bools) -> None:
    """Improve each row of masses in place, for a few rounds or until it settles."""
    n = masses.shape[1]
    claims, hazards = np.empty(n), np.empty(n)
    for row in range(len(masses)):
        mass, kind = masses[row], kinds[row]
        for _ in range(_ROUNDS_AT_ONCE):
            if is_settled[row]:
                break
            total = 0.0
            for i in range(n):
                total += mass[i]
                claims[i] = 1 / total if kind[i] == BELOW else 0.0
            claimed = at_risk = 0.0
            for i in range(n - 1, -1, -1):
                claimed += claims[i]
                events = (kind[i] == MEASURED) + mass[i] * claimed
                at_risk += events + (kind[i] == ABOVE)
                hazards[i] = events / at_risk if events > 0 else 0.0
            surviving, change = 1.0, 0.0
            for i in range(n):
                change = max(change, abs(hazards[i] * surviving - mass[i]))
                mass[i] = hazards[i] * surviving
                surviving *= 1 - hazards[i]
            is_settled[row] = change < _CONVERGED
