"""`kendall`: Kendall's test of association."""

import math
from dataclasses import dataclass

from numpy.typing import ArrayLike

from exactrank._threads import map_in_threads
from exactrank._types import Seed
from exactrank.inference.result import TestResult, missing_note
from exactrank.laws.distribution import ALTERNATIVES, Distribution
from exactrank.laws.nulls.kendall import KendallScore
from exactrank.laws.policy import Method, Policy
from exactrank.ranks.checks import one_of
from exactrank.ranks.concordance import count_pairs
from exactrank.ranks.orderable import complete_cases
from exactrank.ranks.ties import rank

_WORTH_THREADS = 50_000


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class KendallResult(TestResult):
    """A `TestResult` whose `statistic` is tau-b and whose `null` is the law of S.

    Attributes:
        s: Concordant less discordant pairs.
        tau_a: S as a share of all pairs, tied ones included.
    """

    s: int
    tau_a: float


def kendall(
    x: ArrayLike,
    y: ArrayLike,
    *,
    alternative: str = "two-sided",
    method: Method = "auto",
    budget: float | None = None,
    rng: Seed = None,
) -> KendallResult:
    """Test two variables for association by Kendall's tau, given the ties in both.

    Args:
        x, y: Numbers, dates or ordered categories. A pair with a missing value is dropped.
        alternative: "two-sided", "greater" (positive association) or "less".
        method, budget, rng: How the p-value is computed, as in `null`.
    """
    one_of("alternative", alternative, ALTERNATIVES)
    policy = Policy.from_arguments(method, budget, rng)
    variables, dropped = complete_cases(x=x, y=y)
    n = len(variables[0])
    if n < 2:
        raise ValueError(f"x and y need at least 2 complete pairs, but they have {n}")
    first, second = map_in_threads(rank, variables) if n >= _WORTH_THREADS else map(rank, variables)
    s = count_pairs(first, second).score
    scale = math.sqrt(first.pattern.ordered_pairs * second.pattern.ordered_pairs)
    notes = missing_note(dropped)
    if not scale:
        notes.append("A variable is constant, so tau-b is undefined.")
    return KendallResult._from_law(
        Distribution(KendallScore(first.pattern, second.pattern), policy),
        s,
        alternative,
        statistic=min(max(s / scale, -1.0), 1.0) if scale else math.nan,
        alternative=alternative,
        n=n,
        notes=notes,
        s=s,
        tau_a=s / math.comb(n, 2),
    )
