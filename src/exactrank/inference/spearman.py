"""`spearman`: Spearman's test of association."""

import math
from fractions import Fraction

from numpy.typing import ArrayLike

from exactrank._types import Seed
from exactrank.inference.paired import read_cells
from exactrank.inference.result import TestResult
from exactrank.inference.tails import OPPOSITE_TAILS
from exactrank.laws.catalog import distance_law
from exactrank.laws.distribution import ALTERNATIVES
from exactrank.laws.policy import Method, Policy
from exactrank.ranks.checks import one_of


def spearman(
    x: ArrayLike,
    y: ArrayLike | None = None,
    *,
    alternative: str = "two-sided",
    method: Method = "auto",
    budget: float | None = None,
    rng: Seed = None,
) -> TestResult:
    """Test two variables for association by Spearman's rho, given the ties in both.

    Args:
        x, y: Numbers, dates or ordered categories. A pair with a missing value is dropped.
            Without y, x is a contingency table, with its rows and columns in rising order.
        alternative: "two-sided", "greater" (positive association) or "less".
        method, budget, rng: How the p-value is computed, as in `null`.

    Returns:
        A result whose `statistic` is the correlation of the midranks. `observed` is Spearman's
        distance, averaged over the ways to break the ties, and `null` is its law.
    """
    one_of("alternative", alternative, ALTERNATIVES)
    policy = Policy.from_arguments(method, budget, rng)
    cells, notes = read_cells(x, y)
    n = cells.x.n
    if math.isnan(cells.rho):
        notes.append("A variable is constant, so rho is undefined.")
    return TestResult._from_law(
        distance_law("spearman", cells.x, cells.y, policy),
        spearman_distance(n, cells.midrank_products),
        OPPOSITE_TAILS[alternative],
        statistic=cells.rho,
        alternative=alternative,
        n=n,
        notes=notes,
    )


def spearman_distance(n: int, midrank_products: int) -> Fraction:
    """The averaged distance, from four times the sum of products of centred midranks."""
    return Fraction(n * (n * n - 1), 6) - Fraction(midrank_products, 2)
