"""The coefficients of a product of Gaussian binomials, in exact integers.

Dividing by 1 - q^k cancels in floats. Here each coefficient is a list of 62-bit limbs, so the
arithmetic is exact, and a short law takes microseconds: a batch can afford one per tie pattern.
"""

import math
from dataclasses import dataclass

import numpy as np

from exactrank._jit import kernel
from exactrank._threads import chunks
from exactrank._types import Floats, Ints
from exactrank.laws.engine import MEMORY_LIMIT, Table, TableEngine
from exactrank.laws.exact.q_product import QProduct

_BITS = 62
_MASK = (1 << _BITS) - 1
_LOG_BASE = _BITS * math.log(2)
_SECONDS_PER_LIMB = 1e-9
_LIMBS_AT_ONCE = 10**8  # Ctrl-C waits for a kernel to return


@dataclass(frozen=True)
class ExpansionEngine(TableEngine):
    """The whole law. It is symmetric, so only its lower half is computed."""

    product: QProduct

    def table_cost(self) -> float:
        cells = (self.product.degree // 2 + 1) * self._limbs
        if 8 * cells + 60 * self.product.degree > MEMORY_LIMIT:
            return math.inf
        return 5e-5 + _SECONDS_PER_LIMB * cells * self.product.factors + 5e-8 * self.product.degree

    def counts_cost(self) -> float:
        return self.table_cost() + 2e-7 * self.product.degree * self._limbs

    def build_table(self) -> Table:
        half = np.empty(self.product.degree // 2 + 1)
        _write_logarithms(self._lower_half(), half)
        return Table.from_log_weights(np.r_[half, half[: (self.product.degree + 1) // 2][::-1]])

    def counts(self) -> dict[int, int]:
        half = [
            sum(limb << (_BITS * place) for place, limb in enumerate(row.tolist()))
            for row in self._lower_half().T
        ]
        degree = self.product.degree
        return {index: half[min(index, degree - index)] for index in range(degree + 1)}

    @property
    def _limbs(self) -> int:
        return _limbs_for(self.product.log_total)

    def _lower_half(self) -> Ints:
        series = _one(self._limbs, self.product.degree // 2 + 1)
        exponents = self.product.exponents
        for powers in chunks(len(exponents), _LIMBS_AT_ONCE // series.size + 1):
            factors = np.zeros_like(exponents)
            factors[powers] = exponents[powers]
            _multiply(series, factors)
        return series


def log_lower_tails(exponents: Ints) -> Floats:
    """At [i, k], log P(K <= k) in the law with (1 - q^j) to the power `exponents[i, j]`, up to the
    middle of the longest law.

    Each law is made from the one before it, so laws in sorted order cost only a few factors each.
    """
    powers = np.arange(1, exponents.shape[1])
    log_totals = (exponents[:, 1:] * np.log(powers)).sum(axis=1)
    steps = np.diff(exponents, axis=0, prepend=0)
    steps[0, 1] -= 1  # dividing by 1 - q sums the coefficients
    series = _one(_limbs_for(log_totals.max()), (exponents[:, 1:] @ powers).max() // 2 + 1)
    return np.asarray(_successive_logarithms(series, steps) - log_totals[:, None])


def _limbs_for(log_total: float) -> int:
    return int(log_total / _LOG_BASE + 1.01)


def _one(limbs: int, length: int) -> Ints:
    """The series 1. A row holds one limb of every coefficient, so that loops along it vectorise."""
    series = np.zeros((limbs, length), np.int64)
    series[0, 0] = 1
    return series


@kernel
def _successive_logarithms(series: Ints, steps: Ints) -> Floats:
    logs = np.empty((len(steps), series.shape[1]))
    for law in range(len(steps)):
        _multiply(series, steps[law])
        _write_logarithms(series, logs[law])
    return logs


@kernel
def _multiply(series: Ints, exponents: Ints) -> None:
    """Multiply by each (1 - q^k)^exponents[k]. Partial products may wrap round; a law cannot."""
    length = series.shape[1]
    carries, spare = np.empty(length, np.int64), np.empty(length, np.int64)
    for k in range(1, min(len(exponents), length)):
        for _ in range(abs(exponents[k])):
            carries[:] = 0
            for limb in series:
                if exponents[k] > 0:
                    for index in range(length - k):
                        spare[index] = -limb[index]
                    _add(limb[k:], spare, carries[k:])
                else:
                    _add(limb[k:], limb, carries[k:])


@kernel
def _add(totals: Ints, terms: Ints, carries: Ints) -> None:
    for index in range(len(totals)):
        total = totals[index] + terms[index] + carries[index]
        totals[index], carries[index] = total & _MASK, total >> _BITS


@kernel
def _write_logarithms(numbers: Ints, logs: Floats) -> None:
    """The log of each column of limbs."""
    for column in range(len(logs)):
        top = len(numbers) - 1
        while top and numbers[top, column] == 0:
            top -= 1
        leading = numbers[top, column] + (numbers[top - 1, column] / 2.0**_BITS if top else 0.0)
        logs[column] = math.log(leading) + top * _LOG_BASE
