"""`partial_spearman`: a test of independence given a third variable (Valz 1990, chapter 7)."""

import math

from numpy.typing import ArrayLike

from exactrank.inference.paired import Cells, ranked_cases
from exactrank.inference.partial import PartialResult, notes_on_z, why_undefined
from exactrank.laws.distribution import ALTERNATIVES
from exactrank.laws.nulls.normal import check_large_sample, normal_law
from exactrank.laws.policy import Method
from exactrank.ranks.checks import one_of
from exactrank.ranks.concordance import count_pairs
from exactrank.ranks.ties import Ranked

_TRUSTED_UP_TO = 0.6


def partial_spearman(
    x: ArrayLike,
    y: ArrayLike,
    z: ArrayLike,
    *,
    corrected: bool = True,
    alternative: str = "two-sided",
    method: Method = "auto",
) -> PartialResult:
    """Test whether x and y are independent given z, by the partial correlation of their ranks.

    Only monotone dependence on z is removed. The test is a large-sample one.

    Args:
        x, y, z: Numbers, dates or ordered categories. A triple with a missing value is dropped.
        corrected: Remove the bias of each pair's coefficient, with the help of its tau-a. The
            result can then pass 1 in a small sample.
        alternative: "two-sided", "greater" (positive association) or "less".
        method: "auto", "approximate" and "normal" all give the normal curve.
    """
    one_of("alternative", alternative, ALTERNATIVES)
    check_large_sample(method, "partial Spearman test")
    (first, second, given), notes = ranked_cases(4, x=x, y=y, z=z)
    n = first.pattern.n
    xy, xz, yz = (
        _rho(*pair, corrected) for pair in ((first, second), (first, given), (second, given))
    )
    fields = {"n": n, "xy": xy, "xz": xz, "yz": yz}
    if reasons := why_undefined(first, second, given, xz, yz):
        return PartialResult._without_information(alternative, notes + reasons, **fields)
    notes += notes_on_z(first, second, given)
    if min(abs(xz), abs(yz)) > _TRUSTED_UP_TO:
        notes.append(
            f"Both x and y correlate with z beyond {_TRUSTED_UP_TO}, where this test rejects too "
            "often (10% for 5% near 0.9). Tests within groups of like z are safer."
        )
    statistic = (xy - xz * yz) / math.sqrt((1 - xz * xz) * (1 - yz * yz))
    deviation = ((n + 1) / (n - 2) if corrected else 1) / math.sqrt(n - 1)
    description = f"the partial Spearman correlation of {n} triples"
    return PartialResult._from_law(
        normal_law(description, 0, deviation, _slack(n, xz, yz), reach=abs(statistic)),
        statistic,
        alternative,
        statistic=statistic,
        alternative=alternative,
        notes=notes,
        standard_error=deviation,
        z=statistic / deviation,
        **fields,
    )


def _rho(first: Ranked, second: Ranked, corrected: bool) -> float:
    """Spearman's rho, or 0 beside a constant. Its mean is (3 tau + (n - 2) rho) / (n + 1)."""
    if not (first.pattern.ordered_pairs and second.pattern.ordered_pairs):
        return 0.0
    rho, n = Cells.of_items(first, second).rho, first.pattern.n
    if not corrected:
        return rho
    tau_a = count_pairs(first, second).score / math.comb(n, 2)
    return ((n + 1) * rho - 3 * tau_a) / (n - 2)


def _slack(n: int, xz: float, yz: float) -> tuple[float, ...]:
    """Fitted to simulations of conditionally independent normals: their partial rho is not
    quite 0, its variance grows with the dependence on z, and its tails are short."""
    shared = abs(xz * yz)
    bias = 0.012 * min(shared / 0.3, 1)
    return bias * math.sqrt(n), 1.1 / n + (0.2 + 6 / n) * shared**3, 0.0, 0.15 / n
