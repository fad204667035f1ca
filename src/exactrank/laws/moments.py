"""Conversions among moments and cumulants. Lists start at order 1; rationals stay exact."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from math import comb
from typing import TypeVar

_Number = TypeVar("_Number", Fraction, float)


def cumulants_from_raw(raw: Sequence[_Number]) -> list[_Number]:
    """Solve m_n = sum over j of C(n-1, j-1) k_j m_(n-j) for each k_n in turn."""
    cumulants: list[_Number] = []
    for n, moment in enumerate(raw):
        known = sum(comb(n, j) * cumulants[j] * raw[n - 1 - j] for j in range(n))
        cumulants.append(moment - known)
    return cumulants


def cumulants_from_counts(counts: Mapping[int, int], order: int) -> list[Fraction]:
    """Exact cumulants of a law on the integers."""
    total = sum(counts.values())
    terms = list(counts.values())
    raw = []
    for _ in range(order):
        terms = [term * value for term, value in zip(terms, counts, strict=True)]
        raw.append(Fraction(sum(terms), total))
    return cumulants_from_raw(raw)


def bernoulli(order: int) -> Fraction:
    """The Bernoulli number B_order. B_r / r is the r-th cumulant of a uniform on (0, 1), r >= 2."""
    from flint import fmpq

    value = fmpq.bernoulli(order)
    return Fraction(int(value.p), int(value.q))
