"""The normal curve for a sum of many distances, whose own laws are too costly to tabulate."""

import math
from collections.abc import Mapping

import numpy as np

from exactrank.laws.approximate.monte_carlo import FEWEST_DRAWS
from exactrank.laws.distribution import Distribution
from exactrank.laws.nulls.normal import normal_law, slack_of_shape
from exactrank.ranks.checks import seeded_generator

FEWEST_TERMS = 100
_MOST_DRAWS, _FEWEST_FOR_EACH = 20_000, 30
_SECONDS_TO_DRAW, _SECONDS_TO_SIMULATE = 1.0, 5.0
_MOST_SLACK = 0.05  # in deviations


def normal_sum(
    copies: Mapping[Distribution, int], mean_of_each: float, description: str
) -> Distribution | None:
    """For so many independent copies of each law; None if a simulation would serve better.

    The shape, which sets only the error, is simulated. So is a variance that has no formula,
    and the error then allows for three standard errors in it.
    """
    terms = sum(copies.values())
    seconds = sum(count * law._model.sample_cost for law, count in copies.items())
    per_copy = min(_MOST_DRAWS / terms, _SECONDS_TO_DRAW / seconds)
    rng = seeded_generator()
    variance = third = fourth = doubt = jump = span = 0.0
    for law, count in copies.items():
        draws = law.rvs(max(int(per_copy * count), _FEWEST_FOR_EACH), rng=rng) - mean_of_each
        if law._model.cumulants(2) is not None:
            own_variance = law.var()
        else:
            own_variance = np.mean(draws**2)
            doubt += count**2 * np.var(draws**2) / len(draws)
        variance += count * own_variance
        third += count * np.mean(draws**3)
        fourth += count * (np.mean(draws**4) - 3 * own_variance**2)
        jump = max(jump, np.diff(np.unique(draws)).min(initial=2 * math.sqrt(own_variance)))
        span += count * float(law._lattice.step * law._lattice.size)
    if not variance:
        return None
    deviation = math.sqrt(variance)
    constant, linear, *rest = slack_of_shape(
        jump / deviation, third / deviation**3, fourth / variance**2
    )
    if max(constant, linear) > _MOST_SLACK and FEWEST_DRAWS * seconds < _SECONDS_TO_SIMULATE:
        return None
    slack = constant, linear + 1.5 * math.sqrt(doubt) / variance, *rest
    return normal_law(description, terms * mean_of_each, deviation, slack, reach=span)
