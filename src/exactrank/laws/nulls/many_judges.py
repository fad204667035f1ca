"""The normal curve for a sum of many distances, of which only means and variances have formulas."""

import math
from collections.abc import Mapping

import numpy as np

from exactrank.laws.distribution import Distribution
from exactrank.laws.nulls.normal import normal_law, slack_of_shape

_FEWEST_TERMS = 100
_DRAWS, _FEWEST_DRAWS = 20_000, 30
_SECONDS_TO_DRAW = 0.3
_MOST_SLACK = 0.03  # in deviations, at the centre and for each one away from it
_FIXED_SEED = 0


def normal_sum(copies: Mapping[Distribution, int], description: str) -> Distribution | None:
    """For so many independent copies of each law; None if their sum is too far from normal.

    The mean and variance are exact. The shape, which sets only the error, is simulated.
    """
    terms = sum(copies.values())
    if terms < _FEWEST_TERMS:
        return None
    seconds = sum(count * law._model.sample_cost for law, count in copies.items()) / terms
    draws_in_all = min(_DRAWS, _SECONDS_TO_DRAW / seconds)
    rng = np.random.default_rng(_FIXED_SEED)
    mean = variance = third = fourth = jump = span = 0.0
    for law, count in copies.items():
        own_mean, own_variance = map(float, law.cumulants(2))
        draws = law.rvs(max(int(draws_in_all * count / terms), _FEWEST_DRAWS), rng=rng) - own_mean
        mean += count * own_mean
        variance += count * own_variance
        third += count * np.mean(draws**3)
        fourth += count * (np.mean(draws**4) - 3 * own_variance**2)
        span += count * float(law._lattice.step * law._lattice.size)
        if own_variance:
            jump = max(jump, np.diff(np.unique(draws)).min(initial=2 * math.sqrt(own_variance)))
    if not variance:
        return None
    deviation = math.sqrt(variance)
    slack = slack_of_shape(jump / deviation, third / deviation**3, fourth / variance**2)
    if max(slack) > _MOST_SLACK:
        return None
    return normal_law(description, mean, deviation, slack, reach=span)
