"""`partial_kendall`: Kendall's partial tau, under two null hypotheses (Valz 1990, ch. 4 and 6)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from exactrank._types import Seed
from exactrank.inference.paired import Cells, coefficient, ranked_cases
from exactrank.inference.partial import PartialResult, notes_on_z, why_undefined
from exactrank.inference.tau_variance import LEAST_VARIANCE, estimated_slack, unbiased_covariance
from exactrank.laws.distribution import ALTERNATIVES, Distribution
from exactrank.laws.nulls.normal import check_large_sample, normal_law
from exactrank.laws.nulls.partial_tau import PartialTau, variance_bounds
from exactrank.laws.policy import Method, Policy
from exactrank.ranks.checks import one_of
from exactrank.ranks.concordance import count_pairs
from exactrank.ranks.ties import Ranked, rank

_CAVEATS = {
    "independent": (
        "This null hypothesis says that z is unrelated to x and y too. "
        "To test independence given z, use the partial Spearman test."
    ),
    "parental": (
        "This tests tau_xy = tau_xz tau_yz, which independence given z does not imply: it can "
        "reject 91% of such samples. To test that, use the partial Spearman test."
    ),
}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class PartialKendallResult(PartialResult):
    """A `PartialResult` for tau-b.

    Attributes:
        variance_bounds: Valz's bounds on the null variance. They are for three independent
            variables without ties, and None otherwise.
    """

    variance_bounds: tuple[float, float] | None = None


def partial_kendall(
    x: ArrayLike,
    y: ArrayLike,
    z: ArrayLike,
    *,
    null: str = "independent",
    alternative: str = "two-sided",
    method: Method = "auto",
    budget: float | None = None,
    rng: Seed = None,
) -> PartialKendallResult:
    """Test Kendall's partial tau of x and y given z. Neither null hypothesis is that x and y are
    independent given z: for that, use `partial_spearman`.

    Args:
        x, y, z: Numbers, dates or ordered categories. A triple with a missing value is dropped.
        null: "independent" says that all three variables are. Its law is exact to 8 triples, or
            9 with method="exact", and to 11 with enough ties. "parental" says only that the
            population's partial tau is 0, and is a large-sample test.
        alternative: "two-sided", "greater" (positive association) or "less".
        method, budget, rng: How the p-value is computed, as in the function `null`.
    """
    one_of("alternative", alternative, ALTERNATIVES)
    policy = Policy.from_arguments(method, budget, rng)
    if parental := one_of("null", null, _CAVEATS) == "parental":
        check_large_sample(method, "test under parental correlation")
    (first, second, given), notes = ranked_cases(3 + parental, x=x, y=y, z=z)
    n = first.pattern.n
    pairs = {"xy": (first, second), "xz": (first, given), "yz": (second, given)}
    scores = {name: count_pairs(*pair).score for name, pair in pairs.items()}
    taus = {
        name: coefficient(scores[name], *(own.pattern.ordered_pairs or 1 for own in pair))
        for name, pair in pairs.items()
    }
    fields: dict[str, Any] = {"n": n, **taus}
    if reasons := why_undefined(first, second, given, taus["xz"], taus["yz"]):
        return PartialKendallResult._without_information(alternative, notes + reasons, **fields)
    notes += [*notes_on_z(first, second, given), _CAVEATS[null]]
    model = PartialTau(first.pattern, second.pattern, given.pattern)
    observed = model.lattice.value(model.indices(**scores).item())
    fields["statistic"] = float(observed)
    if parental:
        variance = _parental_variance(first, second, given)
        if variance <= LEAST_VARIANCE:
            notes.append("The estimated variance is not positive: the test needs more triples.")
            return PartialKendallResult._without_information(alternative, notes, **fields)
        deviation = math.sqrt(variance)
        law = normal_law(
            f"the partial tau of {n} triples", 0, deviation, estimated_slack(n), reach=1
        )
    else:
        law, deviation = Distribution(model, policy), model.deviation
        if all(own.pattern.is_untied for own in (first, second, given)):
            fields["variance_bounds"] = variance_bounds(n)
    return PartialKendallResult._from_law(
        law,
        observed,
        alternative,
        alternative=alternative,
        notes=notes,
        standard_error=deviation,
        z=float(observed) / deviation,
        **fields,
    )


def _parental_variance(x: Ranked, y: Ranked, z: Ranked) -> float:
    """By the delta method (6.15). The numerator of the partial tau is  a_xy a_zz - a_xz a_yz, where
    each a is a mean product of signs; a_zz is 1 unless z has ties."""
    n, variables = x.pattern.n, (x, y, z)
    pairs = math.comb(n, 2)
    terms = [(0, 1), (0, 2), (1, 2), (2, 2)]
    by_item = np.array([_item_scores(variables[i], variables[j]) for i, j in terms], dtype=float)
    xy, xz, yz, zz = means = by_item.sum(axis=1) / (2 * pairs)
    slopes = np.array([zz, -yz, -xz, xy] if zz else [1, 0, 0, 0])
    by_pair = [[_sign_products(variables, a + b) for a in terms] for b in terms]
    variance = unbiased_covariance(
        n, np.square(slopes @ by_item).sum(), slopes @ by_pair @ slopes, (slopes @ means) ** 2
    )
    xx, yy = (own.pattern.ordered_pairs / pairs for own in (x, y))
    return float(variance / ((xx * (zz or 1) - xz * xz) * (yy * (zz or 1) - yz * yz)))


def _item_scores(first: Ranked, second: Ranked) -> Any:
    """For each item, its concordant less its discordant partners."""
    scores = np.empty(first.pattern.n, dtype=np.int64)
    scores[first.order] = Cells.of_items(first, second).item_scores
    return scores


def _sign_products(variables: tuple[Ranked, ...], factors: tuple[int, ...]) -> int:
    """The sum over pairs of a product of four signs. A squared sign only strikes out ties."""
    odd = [own for i, own in enumerate(variables) if factors.count(i) % 2]
    even = [own for i, own in enumerate(variables) if factors.count(i) in (2, 4)]
    if not odd:
        if len(even) == 1:
            return even[0].pattern.ordered_pairs
        return sum(own.pattern.ordered_pairs for own in even) - _within(*even).pattern.ordered_pairs
    score = count_pairs(*odd).score
    if even:
        # Sorted by the squared variable first, the pairs that it does not tie all agree.
        among_tied = count_pairs(*(_within(even[0], own) for own in odd)).score
        score -= among_tied - even[0].pattern.ordered_pairs
    return score


def _within(outer: Ranked, inner: Ranked) -> Ranked:
    """Ranked by one variable, and within its ties by another."""
    return rank(outer.groups * len(inner.pattern.sizes) + inner.groups)
