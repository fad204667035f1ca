"""The coefficients of a product of Gaussian binomials, in exact integers.

Dividing by 1 - q^k cancels in floats. Here each coefficient is a list of 62-bit limbs, so the
arithmetic is exact, and a short law takes microseconds: a batch can afford one per tie pattern.
"""

import math
from dataclasses import dataclass

import numpy as np

from exactrank._jit import kernel
from exactrank._types import Floats, Ints
from exactrank.laws.engine import MEMORY_LIMIT, Table, TableEngine
from exactrank.laws.exact.q_product import QProduct

_BITS = 62
_MASK = (1 << _BITS) - 1
_LOG_BASE = _BITS * math.log(2)
_SECONDS_PER_LIMB = 1e-9


@dataclass(frozen=True)
class ExpansionEngine(TableEngine):
    """The whole law. It is symmetric, so only its lower half is computed."""

    product: QProduct

    def table_cost(self) -> float:
        passes = sum((last - first + 1) * abs(e) for first, last, e in self.product.runs)
        cells = (self.product.degree // 2 + 1) * self._limbs
        if 8 * cells + 60 * self.product.degree > MEMORY_LIMIT:
            return math.inf
        return 5e-5 + _SECONDS_PER_LIMB * cells * passes + 5e-8 * self.product.degree

    def counts_cost(self) -> float:
        return self.table_cost() + 2e-7 * self.product.degree * self._limbs

    def build_table(self) -> Table:
        half = _logarithms(self._lower_half())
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
        return int(self.product.log_total / _LOG_BASE + 1.01)

    def _lower_half(self) -> Ints:
        runs = self.product.runs
        exponents = np.zeros(runs[-1][1] + 1, dtype=np.int64)
        for first, last, exponent in runs:
            exponents[first : last + 1] = exponent
        return _expand(exponents, self.product.degree // 2 + 1, self._limbs)


@kernel
def log_lower_tails(exponents: Ints) -> Floats:
    """log P(K <= k) up to the middle of the law with (1 - q^k) to the power `exponents[k]`."""
    degree, log_total = 0, 0.0
    for k in range(1, len(exponents)):
        degree += exponents[k] * k
        log_total += exponents[k] * math.log(k)
    summed = exponents.copy()
    summed[1] -= 1
    limbs = int(log_total / _LOG_BASE + 1.01)
    return _logarithms(_expand(summed, degree // 2 + 1, limbs)) - log_total


@kernel
def _expand(exponents: Ints, length: int, limbs: int) -> Ints:
    """The first coefficients of the product. Partial products may wrap round; the last cannot.

    A row holds one limb of every coefficient, so that the loops along it vectorise.
    """
    series = np.zeros((limbs, length), np.int64)
    series[0, 0] = 1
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
    return series


@kernel
def _add(totals: Ints, terms: Ints, carries: Ints) -> None:
    for index in range(len(totals)):
        total = totals[index] + terms[index] + carries[index]
        totals[index], carries[index] = total & _MASK, total >> _BITS


@kernel
def _logarithms(numbers: Ints) -> Floats:
    """The log of each column of limbs."""
    logs = np.empty(numbers.shape[1])
    for column in range(len(logs)):
        top = len(numbers) - 1
        while top and numbers[top, column] == 0:
            top -= 1
        leading = numbers[top, column] + (numbers[top - 1, column] / 2.0**_BITS if top else 0.0)
        logs[column] = math.log(leading) + top * _LOG_BASE
    return logs
