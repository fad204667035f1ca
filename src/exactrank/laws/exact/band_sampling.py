"""Uniform draws from the permutations that move no item by more than d.

Each sampler keeps every row of one of the recursions in `band`, and walks back through them.
"""

from __future__ import annotations

import math

import numpy as np

from exactrank._types import Floats, Ints
from exactrank.laws.exact.band import (
    MOST_UNSCALED,
    middle_rows,
    middle_sizes,
    window_moves,
    window_rows,
    window_rows_needed,
    window_states,
)

_MOST_CELLS = 2e7  # partial counts held at once


def can_sample_band(m: int, d: int) -> bool:
    """Whether the rows of either recursion fit in memory."""
    return min(_window_cells(m, d), _middle_cells(m, d)) <= _MOST_CELLS


def band_sampler(m: int, d: int) -> NarrowBand | WideBand:
    """The smaller of the two, where `can_sample_band`."""
    return (NarrowBand if _window_cells(m, d) <= _middle_cells(m, d) else WideBand)(m, d)


def _window_cells(m: int, d: int) -> float:
    return math.comb(2 * d, d) * (window_rows_needed(m, d) + 2 * d) if d < 20 else math.inf


def _middle_cells(m: int, d: int) -> float:
    left, middle = middle_sizes(m, d)
    return m * (left + 1) * 2.0**middle if m <= MOST_UNSCALED else math.inf


class NarrowBand:
    """A state is the set of open columns that are taken."""

    def __init__(self, m: int, d: int) -> None:
        self._m, self._d = m, d
        self._moves, self._states = window_moves(d), window_states(d)
        self._ways = list(window_rows(self._moves, window_rows_needed(m, d)))

    def sample(self, size: int, rng: np.random.Generator) -> Ints:
        permutations = np.empty((size, self._m), dtype=np.int64)
        starts, sources = self._moves.indptr, self._moves.indices
        state = np.zeros(size, dtype=np.int64)
        for row in reversed(range(self._m)):
            links = starts[state, None] + np.arange(self._d + 1)
            ways = self._ways[min(row, len(self._ways) - 1)][sources.take(links, mode="clip")]
            before = sources[starts[state] + _choose(ways * (links < starts[state + 1, None]), rng)]
            bit = (2 * self._states[state] + 1) ^ self._states[before]
            permutations[:, row], state = row - self._d + np.frexp(bit)[1] - 1, before
        return permutations


class WideBand:
    """The walk gives each row a middle column or a side. The sides are then dealt at random."""

    def __init__(self, m: int, d: int) -> None:
        self._m, self._d = m, d
        self._left, self._middle = middle_sizes(m, d)
        self._ways = list(middle_rows(m, d))

    def sample(self, size: int, rng: np.random.Generator) -> Ints:
        m, d, left, middle = self._m, self._d, self._left, self._middle
        choices = self._walk_back(size, rng)
        permutations, draws = left + choices, np.arange(size)
        waiting = choices == middle
        for column in range(left):
            rows = _choose(waiting[:, : column + d + 1], rng)
            permutations[draws, rows], waiting[draws, rows] = column, False
        free = np.ones((size, d + 1), dtype=bool)
        for row in range(m):
            if len(own := np.flatnonzero(choices[:, row] == middle + 1)):
                columns = _choose(free[own, : row + 2 * d + 2 - m], rng)
                permutations[own, row], free[own, columns] = m - d - 1 + columns, False
        return permutations

    def _walk_back(self, size: int, rng: np.random.Generator) -> Ints:
        """Each row's middle column; or one past the last for the left, and two for the right."""
        m, d, middle = self._m, self._d, self._middle
        choices, bits = np.empty((size, m), dtype=np.int64), np.r_[1 << np.arange(middle), 0, 0]
        taken, promised = np.full(size, 2**middle - 1), np.full(size, self._left)
        for row in reversed(range(m)):
            ways, holds = self._ways[row], taken[:, None] & bits > 0
            weights = ways[taken[:, None] ^ bits, promised[:, None]]
            weights[:, :middle] *= holds[:, :middle]
            weights[:, : min(max(row - 2 * d - 1, 0), middle)] = weights[:, row:middle] = 0
            weights[:, -2] = ways[taken, promised - 1] * (promised > 0)
            opened = min(max(row + 2 * d + 2 - m, 0), d + 1)
            weights[:, -1] *= np.maximum(holds.sum(axis=1) + promised + opened - row, 0)
            choices[:, row] = chosen = _choose(weights, rng)
            taken, promised = taken ^ bits[chosen], promised - (chosen == middle)
        return choices


def _choose(weights: Floats, rng: np.random.Generator) -> Ints:
    """A place in each row, with a chance in proportion to its weight."""
    running = np.cumsum(weights, axis=1)
    return np.asarray((running > rng.random((len(running), 1)) * running[:, -1:]).argmax(axis=1))
