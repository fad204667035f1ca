"""The median of a sample with limits in it, by maximum likelihood."""

import math

import numpy as np

from exactrank._types import Floats, Kinds
from exactrank.ranks.ties import ABOVE, BELOW

_CONVERGED = 1e-12
_MOST_ROUNDS = 10_000
_EQUAL = 1e-9


def censored_median(values: Floats, kinds: Kinds) -> float:
    """The median of values sorted by (value, kind). NaN if it lies beyond the outermost limit.

    With limits on one side it comes from Kaplan and Meier's (1958) estimate. With both, Turnbull's
    (1974) iteration shares out the values below their limits and fits that estimate again.
    """
    if (kinds == BELOW).any() and not (kinds == ABOVE).any():
        return -censored_median(-values[::-1], -kinds[::-1])
    # Mass lies on measurements, past a last limit, and in gaps that both neighbours point into.
    is_below, is_above = kinds == BELOW, kinds == ABOVE
    is_gap = is_below & np.append(True, is_above[:-1])
    places = np.where(is_gap, (np.append(math.nan, values[:-1]) + values) / 2, values)
    if is_above[-1]:
        is_above[-1], places[-1] = False, math.nan
    is_known = ~is_below & ~is_above
    masses = (is_known | is_gap) / len(kinds)
    for _ in range(_MOST_ROUNDS):
        claims = np.divide(1, np.cumsum(masses), out=np.zeros(len(kinds)), where=is_below)
        events = is_known + masses * _sums_onwards(claims)
        at_risk = _sums_onwards(events + is_above)
        hazards = np.divide(events, at_risk, out=np.zeros(len(kinds)), where=events > 0)
        before, masses = masses, hazards * np.cumprod(np.append(1, 1 - hazards[:-1]))
        if np.abs(masses - before).max() < _CONVERGED:
            break
    middle = places[np.searchsorted(np.cumsum(masses), [0.5 - _EQUAL, 0.5 + _EQUAL])]
    return math.nan if np.isnan(middle).all() else float(np.nanmean(middle))


def _sums_onwards(terms: Floats) -> Floats:
    return np.cumsum(terms[::-1])[::-1]
