"""The joint law of the rank sums of a few samples, on dense grids, and their sum of squares.

Items are dealt in ascending order. A state is the number that each sample holds, sorted among
samples of equal size. Its grid has an axis for the sum of each sample but the last.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from exactrank._jit import kernel
from exactrank._threads import map_in_threads
from exactrank._types import Floats, Ints
from exactrank.laws.engine import MEMORY_LIMIT
from exactrank.laws.exact.contingency import log_arrangements
from exactrank.laws.exact.outcomes import SECONDS_PER_OUTCOME, OutcomeEngine

_MOST_CODES = 300_000
LOG_LARGEST_FLOAT = 700.0
_CELLS_PER_PIECE = 2_000_000
_SECONDS_PER_MOVED_CELL, _SECONDS_PER_LAST_CELL, _SECONDS_PER_FRESH_CELL = 6e-10, 1e-8, 2e-9


@dataclass(frozen=True)
class SquaresEngine(OutcomeEngine):
    """The law of `factor` times the sum over samples of (sum - its mean)^2 / size.

    Tie groups have ascending whole `scores` from 0 and sizes `ties`; `sizes` ascend too.
    """

    scores: tuple[int, ...]
    ties: tuple[int, ...]
    sizes: tuple[int, ...]
    factor: float

    @property
    def log_ways(self) -> float:
        return log_arrangements(np.array(self.sizes))

    @cached_property
    def running(self) -> Ints:
        """The sum of the 0, 1, 2, ... lowest items."""
        return np.cumsum(np.repeat((0, *self.scores), (1, *self.ties)))

    @property
    def overflows(self) -> bool:
        return self.log_ways > LOG_LARGEST_FLOAT

    def term(self, sums: Ints, size: int | Ints) -> Floats:
        """One sample's part of the statistic."""
        n = len(self.running) - 1
        return np.asarray(self.factor / n**2 * (n * sums - size * self.running[-1]) ** 2.0 / size)


@dataclass(frozen=True)
class GridEngine(SquaresEngine):
    """The fastest way for three or four samples with many distinct values."""

    def table_cost(self) -> float:
        if self.overflows or math.prod(size + 1 for size in self.sizes) > _MOST_CODES:
            return math.inf
        cells = self._layers
        held = cells[::2].max() + cells[1::2].max()
        if 8 * held > MEMORY_LIMIT:
            return math.inf
        moving = _SECONDS_PER_MOVED_CELL * len(self.sizes) * cells.sum() + 5e-5 * len(cells)
        last = _SECONDS_PER_LAST_CELL + SECONDS_PER_OUTCOME * (not self._can_bin)
        return float(moving + last * cells[-1] + _SECONDS_PER_FRESH_CELL * held)

    def outcomes(self) -> Iterator[tuple[Floats, Floats]]:
        grid, total = self._last_grid(), self.running[-1]
        *sizes, last = self.sizes
        axes = [self.running[size] + np.arange(grid.shape[k]) for k, size in enumerate(sizes)]
        binned = np.zeros(self.lattice.size if self._can_bin else 0)
        for part in np.array_split(np.arange(len(grid)), 1 + 8 * grid.size // _CELLS_PER_PIECE):
            sums = np.ix_(axes[0][part], *axes[1:])
            values = sum(map(self.term, sums, sizes), self.term(total - sum(sums), last))
            ways = grid[part]
            reached = ways > 0
            if self._can_bin:
                binned += np.bincount(
                    self.lattice.nearest(values[reached]), ways[reached], len(binned)
                )
            elif reached.any():
                yield values[reached], np.log(ways[reached])
        if self._can_bin:
            yield self.lattice.values(np.flatnonzero(binned)), np.log(binned[binned > 0])

    @property
    def _can_bin(self) -> bool:
        return self.lattice.size <= _CELLS_PER_PIECE

    @cached_property
    def _states(self) -> tuple[Ints, Ints, Floats]:
        """Every state in order of its number of items, that number, and the size of its grid."""
        alike = [
            list(itertools.combinations_with_replacement(range(size + 1), copies))
            for size, copies in Counter(self.sizes).items()
        ]
        picks = np.indices([len(own) for own in alike]).reshape(len(alike), -1)
        states = np.hstack([np.array(own)[pick] for own, pick in zip(alike, picks, strict=True)])
        states = states[np.argsort(states.sum(axis=1), kind="stable")]
        levels, running, counts = states.sum(axis=1), self.running, states[:, :-1]
        widths = running[levels, None] - running[levels[:, None] - counts] - running[counts] + 1
        return states, levels, widths.prod(axis=1, dtype=float)

    @cached_property
    def _layers(self) -> Floats:
        _, levels, cells = self._states
        return np.asarray(np.bincount(levels, cells), dtype=float)

    def _last_grid(self) -> Floats:
        states, levels, cells = self._states
        sizes, running = np.array(self.sizes), self.running
        radices = np.cumprod(np.r_[1, sizes + 1])
        starts = np.zeros(radices[-1], dtype=np.int64)
        layers = [np.empty(int(self._layers[parity::2].max())) for parity in (0, 1)]
        layers[0][0] = 1

        def fill(level: int, piece: Ints) -> None:
            source, target = layers[1 - level % 2], layers[level % 2]
            _fill(piece, sizes, radices, starts, running, source, target)

        for level in range(1, len(running)):
            own = slice(*np.searchsorted(levels, [level, level + 1]))
            offsets = (np.cumsum(cells[own]) - cells[own]).astype(np.int64)
            starts[states[own] @ radices[:-1]] = offsets
            cuts = 1 + np.flatnonzero(np.diff(offsets // _CELLS_PER_PIECE))
            map_in_threads(functools.partial(fill, level), np.split(states[own], cuts))
        shape = running[-1] - running[-1 - sizes[:-1]] - running[sizes[:-1]] + 1
        return layers[(len(running) - 1) % 2][: shape.prod()].reshape(shape)


@kernel
def _fill(
    states: Ints,
    sizes: Ints,
    radices: Ints,
    starts: Ints,
    running: Ints,
    source: Floats,
    target: Floats,
) -> None:
    """The grid of each state, from those that lack its newest item."""
    last = len(sizes) - 1
    strides, steps = np.zeros(last + 1, np.int64), np.zeros(last + 1, np.int64)
    widths = np.zeros(last + 1, np.int64)
    for counts in states:
        level = code = 0
        for k in range(last + 1):
            level += counts[k]
            code += counts[k] * radices[k]
        cells = 1
        for k in range(last - 1, -1, -1):
            strides[k] = cells
            cells *= running[level] - running[level - counts[k]] - running[counts[k]] + 1
        grid = target[starts[code] : starts[code] + cells]
        for cell in range(cells):
            grid[cell] = 0.0
        for taker in range(last + 1):
            if counts[taker] == 0:
                continue
            # The sorted state before it has the taker in the first of the places like its own.
            first = taker
            while first and sizes[first - 1] == sizes[taker] and counts[first - 1] == counts[taker]:
                first -= 1
            spare = running[level - 1]
            for k in range(last + 1):
                count = counts[k] - (k == first)
                steps[k] = strides[taker if k == first else first if k == taker else k]
                widths[k] = running[level - 1] - running[level - 1 - count] - running[count] + 1
                spare -= running[count]
            newest = running[level] - running[level - 1]
            origin = steps[first] * (newest - running[counts[taker]] + running[counts[taker] - 1])
            before = source[starts[code - radices[first]] :]
            _add_grid(before, widths, spare, grid, origin + steps[last] * spare, steps)


@kernel
def _add_grid(
    source: Floats, widths: Ints, spare: int, target: Floats, origin: int, steps: Ints
) -> None:
    """Add each cell to its place in `target`. The last coordinate is `spare` less the others."""
    last = len(widths) - 1
    width, step, lines = widths[last - 1], steps[last - 1] - steps[last], 1
    for k in range(last - 1):
        lines *= widths[k]
    for line in range(lines):
        place, left, rest = origin, spare, line
        for k in range(last - 2, -1, -1):
            coordinate = rest % widths[k] if k else rest
            rest //= widths[k]
            place += coordinate * (steps[k] - steps[last])
            left -= coordinate
        low, high = max(0, left - widths[last] + 1), min(width, left + 1)
        if high <= low:
            continue
        cells = source[line * width + low : line * width + high]
        if step == 1:
            totals = target[place + low : place + high]
            for cell in range(len(cells)):
                totals[cell] += cells[cell]
        else:
            for cell in range(len(cells)):
                target[place + (low + cell) * step] += cells[cell]
