"""The permutations that move no item by more than d: the permanent of a band of ones.

Three recursions share the work, and all of them add only positive numbers.

- A wide band, 2d >= m - 2, forbids two separate staircases. With n = m - 1 - d and a = m - 2n,
  the count is the sum over j of c(n, j)^2 j! (j + a)!, where c(0, 0) = 1 and
  c(n + 1, j) = c(n, j - 1) + (j + a) c(n, j). This is Parseval's identity, in Laguerre
  polynomials, for the integral that inclusion and exclusion give.
- A narrow band is swept row by row. The state is which d of the 2d open columns are taken.
- Between them, only the m - 2d - 2 middle columns, which both open late and close early, need to
  be told apart.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from exactrank._jit import kernel
from exactrank._threads import chunks
from exactrank._types import Floats, Ints
from exactrank.laws.engine import MEMORY_LIMIT
from exactrank.laws.exact.chinese import from_residues
from exactrank.laws.exact.single_tails import SingleTailEngine

_PRIME_BITS = 48  # leaves room in 63 bits for one row's sums and weights
MOST_UNSCALED = 150  # items whose partial counts fit a float
_SETTLED_WIDTHS = 20  # after this many times d + 1 rows, each row multiplies the count alike
_LEAST_RATIO = 1e-100  # of one c(n, j) to the next: smaller ones would underflow, and add nothing
_CELLS_PER_CALL = 50_000_000  # keeps each call of the kernel short, for Ctrl-C


@dataclass(frozen=True)
class BandLaw(SingleTailEngine):
    """The law of the largest displacement."""

    m: int

    def small_tail(self, cut: int) -> tuple[float, bool]:
        if 2 * cut >= self.m - 2:
            return _log_wide_share(self.m, self.m - 1 - cut), False
        if self._suits_window(cut):
            return _log_window_count(self.m, cut) - math.lgamma(self.m + 1), False
        return math.log(_middle_count(self.m, cut) / math.factorial(self.m)), False

    def cut_costs(self, cuts: Ints) -> Floats:
        steps = self.m - 1.0 - cuts
        wide = 8e-5 + 2e-10 * steps * _terms(self.m, steps)
        narrow = np.minimum(_window_cost(self.m, cuts), _middle_cost(self.m, cuts))
        return np.asarray(np.where(2 * cuts >= self.m - 2, wide, narrow))

    def counts_cost(self) -> float:
        return self.table_cost() * (2 + 3 * math.lgamma(self.m + 1) / _PRIME_BITS)

    def counts(self) -> dict[int, int]:
        within = [self.count_within(d) for d in range(self.m)]
        return {d: count - (within[d - 1] if d else 0) for d, count in enumerate(within)}

    def count_within(self, d: int) -> int:
        """The number of permutations with no displacement above d."""
        if 2 * d >= self.m - 2:
            return _wide_count(self.m, self.m - 1 - d)
        count = _window_count if self._suits_window(d) else _middle_count
        most = min(math.factorial(self.m), (2 * d + 1) ** self.m)
        return from_residues(lambda prime: [int(count(self.m, d, prime))], most, _PRIME_BITS)[0]

    def _suits_window(self, d: int) -> bool:
        return bool(_window_cost(self.m, d) <= _middle_cost(self.m, d))


def _wide_count(m: int, n: int) -> int:
    spare, row = m - 2 * n, [1]
    for _ in range(n):
        pairs = zip([0, *row], [*row, 0], strict=True)
        row = [fewer + (j + spare) * same for j, (fewer, same) in enumerate(pairs)]
    return sum(c * c * math.factorial(j) * math.factorial(j + spare) for j, c in enumerate(row))


def _terms(m: int, n: Any) -> Any:
    """The last j that matters. Where this is below n, the terms are near Poisson(n^2 / a)."""
    return np.minimum(n, 4.0 * n * n / np.maximum(m - 2 * n, 1) + 60)


def _log_wide_share(m: int, n: int) -> float:
    spare, last = m - 2 * n, int(_terms(m, n))
    ratios = np.zeros(last + 1)
    for part in chunks(n, _CELLS_PER_CALL // last + 1):
        _advance_ratios(ratios, part.start, part.stop, float(spare))
    first = int(spare == 0)  # c(n, 0) is a^n
    j = np.arange(first + 1, last + 1)
    rises = np.log(j * (j + float(spare)) / ratios[j] ** 2)
    # Count from the end that is nearer the largest term, so that little cancels.
    if spare > n or last < n:
        logs = np.r_[0.0, np.cumsum(rises)]
        anchor = -np.log1p(np.arange(1, 2 * n + 1) / spare).sum()
    else:
        logs = np.r_[0.0, -np.cumsum(rises[::-1])]
        anchor = -np.log1p((m - n) / np.arange(1, n + 1)).sum()
    return float(anchor + special.logsumexp(logs))


@kernel
def _advance_ratios(ratios: Floats, first: int, last: int, spare: float) -> None:
    """Take ratios[j] = c(n, j - 1) / c(n, j) from n = first to n = last."""
    growth = np.empty(len(ratios))
    for n in range(first, last):
        top = min(n + 1, len(ratios))
        for j in range(top):
            growth[j] = ratios[j] + (j + spare)
        for j in range(top - 1):
            ratios[j + 1] = max(ratios[j + 1] * growth[j] / growth[j + 1], _LEAST_RATIO)
        if top < len(ratios):
            ratios[top] = growth[n]


def _subset_sizes(bits: int) -> NDArray[np.int8]:
    sizes = np.zeros(1, np.int8)
    for _ in range(bits):
        sizes = np.concatenate([sizes, sizes + 1])
    return sizes


def _window_cost(m: int, d: Any) -> Any:
    d = np.minimum(d, 30)
    links, rows = special.comb(2 * d, d) * (d + 2) / 2, np.minimum(m, _SETTLED_WIDTHS * (d + 1))
    seconds = 3e-4 + 1e-5 * rows + links * (3e-8 + 8e-10 * rows)
    return np.where(40 * links < MEMORY_LIMIT, seconds, np.inf)


def window_states(d: int) -> NDArray[np.int32]:
    """Each set of d of the 2d open columns, as bits."""
    return np.flatnonzero(_subset_sizes(2 * d) == d).astype(np.int32)


def window_moves(d: int) -> Any:
    """The matrix of one row's moves. State 0, the lowest d columns taken, is the first and last."""
    from scipy import sparse

    states, places = window_states(d), np.zeros(4**d, np.int32)
    places[states] = np.arange(len(states))
    # The column that has just closed is taken. If the newest is too, this row took it.
    after = 2 * states + 1
    older = after[after < 4**d]
    sources, remaining = np.empty((len(older), d + 1), np.int32), older.copy()
    for k in range(d + 1):
        lowest = remaining & -remaining
        sources[:, k] = places[older ^ lowest]
        remaining ^= lowest
    newest = places[after[len(older) :] - 4**d]
    starts = np.r_[(d + 1) * np.arange(len(older)), sources.size + np.arange(len(newest) + 1)]
    links = np.r_[sources.ravel(), newest]
    return sparse.csr_matrix((np.ones(len(links)), links, starts), shape=(len(states),) * 2)


def _window_count(m: int, d: int, prime: int) -> float:
    moves = window_moves(d)
    ways = np.eye(1, moves.shape[0])[0]
    for _ in range(m):
        ways = (moves @ ways).astype(np.int64) % prime
    return float(ways[0])


def window_rows_needed(m: int, d: int) -> int:
    """Past so many rows, the partial counts keep their proportions."""
    return min(m, _SETTLED_WIDTHS * (d + 1))


def window_rows(moves: Any, rows: int) -> Iterator[Floats]:
    """The ways to each state after 0 to `rows` rows, over those to state 0 one row earlier."""
    ways = np.eye(1, moves.shape[0])[0]
    yield ways
    for _ in range(rows):
        ways = moves @ (ways / ways[0])
        yield ways


def _log_window_count(m: int, d: int) -> float:
    rows = window_rows_needed(m, d)
    logs = [math.log(ways[0]) for ways in window_rows(window_moves(d), rows)]
    return math.fsum(logs) + (m - rows) * logs[-1]


def _middle_cost(m: int, d: Any) -> Any:
    middle = np.clip(m - 2 * d - 2, 0, 60)
    cells = (d + 2) * 2.0**middle
    seconds = m * (middle + 6) * (4e-6 + 4e-10 * cells)
    return np.where((40 * cells < MEMORY_LIMIT) & (m <= MOST_UNSCALED), seconds, np.inf)


def _middle_count(m: int, d: int, prime: int = 0) -> float:
    """The count, in floats or modulo a prime."""
    return float(deque(middle_rows(m, d, prime), maxlen=1)[0][-1, -1])


def middle_sizes(m: int, d: int) -> tuple[int, int]:
    """The numbers of left and of middle columns. The last d + 1 are the right ones."""
    left = min(d + 1, m - d - 1)
    return left, m - d - 1 - left


def middle_rows(m: int, d: int, prime: int = 0) -> Iterator[NDArray[Any]]:
    """The ways to each state after 0 to m rows.

    The state is the set of middle columns taken, and how many rows are promised one of the
    left columns. Each of those picks its row as it closes. The right columns never close.
    """
    left, middle = middle_sizes(m, d)
    promised = np.arange(left + 1, dtype=np.int16)
    elsewhere = _subset_sizes(middle)[:, None] + promised
    ways: NDArray[Any] = np.zeros(elsewhere.shape, np.int64 if prime else np.float64)
    ways[0, 0] = 1
    yield ways
    for row in range(m):
        opened = min(max(row + 2 * d + 2 - m, 0), d + 1)
        new = ways * np.maximum(elsewhere + (opened - row), 0)
        new[:, 1:] += ways[:, :-1]
        for bit in range(max(row - 2 * d - 1, 0), min(row, middle)):
            shape = (-1, 2, (left + 1) << bit)
            new.reshape(shape)[:, 1] += ways.reshape(shape)[:, 0]
        if d <= row < d + left:
            new *= np.maximum(promised - (row - d), 0)
        ways = new % prime if prime else new
        yield ways
