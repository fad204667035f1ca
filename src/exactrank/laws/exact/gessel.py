"""The law of L, the length of a random permutation's longest increasing subsequence.

Gessel's D_l(z) is the sum over n of P(L <= l for n items) z^n / n!. With I_0 and I_1 the sums of
z^k / k!^2 and z^k / (k! (k + 1)!), it starts from D_0 = 1, D_1 = I_0, y_0 = 1 and y_1 = I_1 / I_0
and follows the discrete Painleve II recurrence

    g_l = 1 - z^l y_l^2,   D_(l+1) = g_l D_l^2 / D_(l-1),   y_(l+1) = (l y_l / g_l - y_(l-1)) / z.

Run on power series it gives integer counts. Run on numbers it gives Cauchy's integral for one tail.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from exactrank._types import Floats, Ints
from exactrank.laws.exact.chinese import from_residues
from exactrank.laws.exact.precision import working_precision
from exactrank.laws.exact.single_tails import SingleTailEngine

_ACCURATE_BITS = 56
_NEGLIGIBLE = 1e-17
_PRIME_BITS = 62


@dataclass(frozen=True)
class SubsequenceLaw(SingleTailEngine):
    """The law of m - L."""

    m: int

    def small_tail(self, cut: int) -> tuple[float, bool]:
        length = self.m - 1 - cut
        if self._is_far_out(length):
            return log_rows_beyond(self.m, length), False
        at_most = length < 2 * self.m**0.5 - self.m ** (1 / 6)
        return _log_integral(self.m, length, at_most), at_most

    def cut_costs(self, cuts: Ints) -> Floats:
        lengths = self.m - 1 - cuts
        by_integral = 1e-3 + lengths * (8e-5 + 4e-8 * lengths**1.4)
        by_rows = 2e-5 + 2e-6 * self.m**0.5 + 4e-9 * self.m
        return np.where(self._is_far_out(lengths), by_rows, by_integral)

    def counts_cost(self) -> float:
        return 1e-4 + 1e-8 * self.m**3 + 8e-11 * self.m**4

    def counts(self) -> dict[int, int]:
        return dict(enumerate(_counts(self.m)))

    def _is_far_out(self, length: Any) -> Any:
        """Whether a second row this long is impossible, or adds under 1e-13 of the tail."""
        return (length >= 2 * self.m**0.5 + 5 * self.m ** (1 / 6)) | (2 * length + 2 > self.m)


def log_rows_beyond(m: int, length: int) -> float:
    """The log of the mean number of rows i of the permutation's tableau longer than length + i - 1.

    The first row's length is L, so this bounds P(L > length), and exceeds it by less than its
    square. It is the sum over n > l of (-1)^(n-l-1) C(2n - 2, n - l - 1) C(m, n) / n!.
    """
    from flint import arb, fmpz

    bits = 80 + int(min(6 * m**0.5, 12 * m / length))  # as many as the terms can cancel
    term, total = fmpz(1) << bits, fmpz(0)
    for n in range(length + 1, m + 1):
        total += -term if (n - length - 1) % 2 else term
        rise = (m - n) * 2 * n * (2 * n - 1)
        term = term * rise // ((n + 1) ** 2 * (n - length) * (n + length))
        if not term:
            break
    with working_precision(128):
        first = arb(m + 1).lgamma() - arb(m - length).lgamma() - 2 * arb(length + 2).lgamma()
        return float(first + (total / arb(2) ** bits).log())


def _log_integral(m: int, length: int, at_most: bool) -> float:
    """log P(L <= length), or log P(L > length), as the coefficient of z^m / m! in D or exp - D."""
    from flint import acb, arb

    # The saddle point of the limit shape; the right tail is flat enough to share that of exp.
    radius = max(m, (m / length + length / 4) ** 2) if length**2 < 4 * m else m
    size = int(11 * math.sqrt(m)) + 25  # the coefficients a whole turn away are then negligible
    bits = 128 + 3 * length
    terms: list[complex] = []
    while len(terms) <= size // 2 and (
        len(terms) < 2 or abs(terms[-1]) > _NEGLIGIBLE * abs(terms[0])
    ):
        with working_precision(bits):
            z = radius * (acb(2 * len(terms)) / size).exp_pi_i()
            value = _gessel_at(z, length)
            value = (value if at_most else z.exp() - value) / z**m
            if not terms:
                scale = value.real.mid()
            if not (value / scale).rad() < 2.0**-_ACCURATE_BITS:
                bits += bits // 2
                continue
            terms.append(complex(value / scale))
    total = math.fsum(term.real * (1 if 2 * j % size == 0 else 2) for j, term in enumerate(terms))
    with working_precision(128):
        return float(scale.log() + arb(m + 1).lgamma()) + math.log(total / size)


def _gessel_at(z: Any, length: int) -> Any:
    """D_length(z), with x_l = z^(l/2) y_l."""
    root = z.sqrt()
    value = ratio = (2 * root).bessel_i(0)
    before, x, inverse = 1, (2 * root).bessel_i(1) / value, 1 / root
    for step in range(1, length):
        g = 1 - x * x
        ratio *= g
        value *= ratio
        before, x = x, step * inverse * x / g - before
    return value


@functools.lru_cache(maxsize=4)
def _counts(m: int) -> tuple[int, ...]:
    """The number of permutations with L = m, m - 1, .. 1."""
    total = math.factorial(m)
    solved = max(m // 2 - 1, 0)  # for greater lengths, no second row can reach beyond
    at_most = from_residues(
        lambda prime: itertools.islice(_residues(m, prime), solved), total, _PRIME_BITS
    )
    at_most += [total - _rows_beyond(m, length) for length in range(solved + 1, m + 1)]
    return tuple(b - a for a, b in itertools.pairwise([0, *at_most]))[::-1]


def _rows_beyond(m: int, length: int) -> int:
    """The sum of `log_rows_beyond`, times m!, in integers."""
    term, total = math.comb(m, length + 1) * math.perm(m, max(m - length - 1, 0)), 0
    for n in range(length + 1, m + 1):
        total += term
        term = -term * (m - n) * 2 * n * (2 * n - 1) // ((n + 1) ** 2 * (n - length) * (n + length))
    return total


def _residues(m: int, prime: int) -> Iterator[int]:
    """The number of permutations with L <= 1, 2, ..., modulo the prime."""
    from flint import nmod_poly

    factorials = list(itertools.accumulate(range(1, m + 2), lambda a, b: a * b % prime, initial=1))
    value = nmod_poly([pow(f, -2, prime) for f in factorials[:-1]], prime)
    before = nmod_poly([1], prime)
    ratio, y = value, value.derivative().mul_low(value.inverse_series_trunc(m), m)
    for step in itertools.count(1):
        yield int(value[m]) * factorials[m] ** 2 % prime
        # g differs from 1 only from z^step on, so only `kept` terms of y matter.
        kept = m + 1 - step
        square = y.mul_low(y, kept)
        ratio -= ratio.mul_low(square, kept).left_shift(step)
        value = value.mul_low(ratio, m + 1)
        inverse = (1 - square.left_shift(step)).inverse_series_trunc(kept)
        before, y = y, (step * y.mul_low(inverse, kept) - before).truncate(kept).right_shift(1)
