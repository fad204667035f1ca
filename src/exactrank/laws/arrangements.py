"""The outcomes of a comparison under its null hypothesis, to list in full or to draw at random."""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from exactrank._jit import kernel
from exactrank._types import Floats, Ints
from exactrank.laws.exact.contingency import most_tables
from exactrank.laws.exact.deal_plans import log_arrangements

CELLS_AT_ONCE = 400_000
_MOST_COUNTED = 3e6  # cells of the recursion that counts tables
_SECONDS_PER_SHUFFLED_ITEM, _SECONDS_PER_DRAWN_CELL = 2.2e-8, 1.2e-7


class Design(ABC):
    """A set of outcomes, each an array of integers. A batch stacks them on a first axis."""

    @property
    @abstractmethod
    def cells(self) -> int:
        """The size of one outcome."""

    @property
    @abstractmethod
    def count(self) -> float:
        """The number of outcomes that `batches` lists, or a bound on it."""

    @property
    @abstractmethod
    def log_ways(self) -> float:
        """The log of the total of the weights in `batches`."""

    @abstractmethod
    def batches(self) -> Iterator[tuple[Ints, Floats]]:
        """Every outcome, with the log of its number of ways."""

    @abstractmethod
    def outcome(self, arrangement: Ints) -> Ints:
        """A batch of one, from the label or rank of each item."""

    @abstractmethod
    def draw(self, size: int, rng: np.random.Generator) -> Ints:
        """Independent outcomes."""

    @property
    @abstractmethod
    def seconds(self) -> tuple[float, float]:
        """The nominal cost of listing one outcome, and of drawing one."""

    @abstractmethod
    def arrangements(self) -> int:
        """The number of permutations behind the outcomes."""


@dataclass(frozen=True, eq=False)
class Tables(Design):
    """Tables with these margins: how many values of each tie group (row) each sample holds."""

    rows: Ints
    columns: Ints

    @property
    def cells(self) -> int:
        return len(self.rows) * len(self.columns)

    @cached_property
    def count(self) -> float:
        if len(self.columns) == self.rows.sum() or len(self.rows) == self.rows.sum():
            return most_tables(self.rows, self.columns)  # exact, where a margin has no ties
        for rows, columns in (self.rows, self.columns), (self.columns, self.rows):
            if np.log1p(columns).sum() + math.log(self.cells) < math.log(_MOST_COUNTED):
                return _count_tables(rows, columns)
        return most_tables(self.rows, self.columns)

    @property
    def log_ways(self) -> float:
        return log_arrangements(self.columns)

    def batches(self) -> Iterator[tuple[Ints, Floats]]:
        table = np.zeros((len(self.rows), len(self.columns)), dtype=np.int64)
        left, size = self.columns.copy(), 1 + CELLS_AT_ONCE // self.cells
        log_factorials = special.gammaln(np.arange(1.0, self.rows.max() + 2))
        while True:
            batch, logs = np.empty((size, *table.shape), dtype=np.int64), np.empty(size)
            found = _next_tables(self.rows, left, table, log_factorials, batch, logs)
            if found:
                yield batch[:found], logs[:found]
            if found < size:
                return

    def draw(self, size: int, rng: np.random.Generator) -> Ints:
        if self._by_items <= self._by_cells:
            labels = np.repeat(np.arange(len(self.columns)), self.columns)
            return self._of_labels(rng.permuted(np.tile(labels, (size, 1)), axis=1))
        tables = np.empty((size, len(self.rows), len(self.columns)), dtype=np.int64)
        left = np.tile(self.columns, (size, 1))
        for row, total in enumerate(self.rows):
            wanted, later = np.full(size, total), left.sum(axis=1)
            for column in range(len(self.columns)):
                later -= left[:, column]
                tables[:, row, column] = rng.hypergeometric(left[:, column], later, wanted)
                wanted -= tables[:, row, column]
            left -= tables[:, row]
        return tables

    def outcome(self, arrangement: Ints) -> Ints:
        return self._of_labels(arrangement[None])

    def _of_labels(self, labels: Ints) -> Ints:
        """The table for each row of column labels, whose items are listed row by row."""
        width = len(self.columns)
        cells = labels + np.repeat(np.arange(0, self.cells, width), self.rows)
        cells += self.cells * np.arange(len(labels))[:, None]
        counts = np.bincount(cells.ravel(), minlength=len(labels) * self.cells)
        return counts.reshape(len(labels), len(self.rows), width)

    def labels(self, tables: Ints) -> Ints:
        """The column of each item of each table, ascending within each row."""
        columns = np.broadcast_to(np.arange(len(self.columns)), tables.shape)
        return np.repeat(columns.ravel(), tables.ravel()).reshape(len(tables), -1)

    @property
    def seconds(self) -> tuple[float, float]:
        return 4e-8 + 2e-9 * self.cells, min(self._by_items, self._by_cells)

    def arrangements(self) -> int:
        return math.factorial(int(self.rows.sum()))

    @cached_property
    def _by_items(self) -> float:
        return _SECONDS_PER_SHUFFLED_ITEM * int(self.rows.sum()) + 1e-9 * self.cells

    @property
    def _by_cells(self) -> float:
        return _SECONDS_PER_DRAWN_CELL * self.cells * (1 + self.cells / 2000)


def _count_tables(rows: Ints, columns: Ints) -> float:
    """A row may add anything to each column, so long as the total is right."""
    levels = np.indices(tuple(columns + 1)).sum(axis=0)
    ways = (levels == 0).astype(float)
    for level in np.cumsum(rows):
        for axis in range(len(columns)):
            ways = np.minimum(ways.cumsum(axis), 1e290)
        ways *= levels == level
    return float(ways.sum())


@kernel
def _next_tables(
    rows: Ints, left: Ints, table: Ints, log_factorials: Floats, batch: Ints, logs: Floats
) -> int:
    """Fill `batch` with the tables that follow `table` in lexical order, and say how many.

    `left` is what `table` leaves of each column: everything, at the start.
    """
    height, width = table.shape
    for found in range(len(batch)):
        row = column = 0
        wanted = rows[0]
        if left[0] == 0:  # back up to the last cell that can take one more
            row, column, wanted = height - 1, width - 1, 0
            while wanted == 0 or left[column] == 0:
                wanted += table[row, column]
                left[column] += table[row, column]
                column -= 1
                if column < 0:
                    row, column, wanted = row - 1, width - 1, 0
                    if row < 0:
                        return found
            table[row, column] += 1
            left[column] -= 1
            column, wanted = column + 1, wanted - 1
        while row < height:  # fill each row from the right
            for place in range(width - 1, column - 1, -1):
                taken = min(wanted, left[place])
                table[row, place] = taken
                left[place] -= taken
                wanted -= taken
            row, column = row + 1, 0
            wanted = rows[min(row, height - 1)]
        log_ways = 0.0
        for row in range(height):
            for column in range(width):
                batch[found, row, column] = table[row, column]
            if rows[row] > 1:
                log_ways += log_factorials[rows[row]]
                for column in range(width):
                    log_ways -= log_factorials[table[row, column]]
        logs[found] = log_ways
    return len(batch)


def distinct_orders(sizes: Ints) -> Ints:
    """Every sequence in which each label 0, 1, ... appears its number of times."""
    design = Tables(np.ones(sizes.sum(), dtype=np.int64), sizes)
    return np.concatenate([design.labels(tables) for tables, _ in design.batches()])


@dataclass(frozen=True, eq=False)
class BlockOrders(Design):
    """Each row of `blocks` in any order. Equal rows stand together, and each is ascending.

    Outcomes that differ only by an exchange of blocks are listed once.
    """

    blocks: Ints

    @property
    def cells(self) -> int:
        return self.blocks.size

    @cached_property
    def kinds(self) -> list[tuple[Ints, Ints, int]]:
        """For each run of equal blocks: its values, their frequencies, and its length."""
        starts = np.flatnonzero(np.r_[True, (self.blocks[1:] != self.blocks[:-1]).any(axis=1)])
        lengths = np.diff(starts, append=len(self.blocks)).tolist()
        return [
            (*np.unique(self.blocks[start], return_counts=True), length)
            for start, length in zip(starts, lengths, strict=True)
        ]

    @cached_property
    def count(self) -> float:
        log_count = 0.0
        for _, sizes, copies in self.kinds:
            orders = math.exp(min(log_arrangements(sizes), 100))
            log_count += np.log1p((orders - 1) / np.arange(1, copies + 1)).sum()
        return math.exp(min(log_count, 700))

    @property
    def log_ways(self) -> float:
        return sum(copies * log_arrangements(sizes) for _, sizes, copies in self.kinds)

    def batches(self) -> Iterator[tuple[Ints, Floats]]:
        orders = [values[distinct_orders(sizes)] for values, sizes, _ in self.kinds]
        ends = np.cumsum([len(own) for own in orders]).tolist()
        copies = [copies for _, _, copies in self.kinds]
        choices = _multisets(list(zip(map(range, [0, *ends], ends), copies, strict=False)))
        every, log_orders = np.concatenate(orders), special.gammaln(np.add(copies, 1)).sum()
        places = np.arange(len(self.blocks))
        while chosen := list(itertools.islice(choices, 1 + CELLS_AT_ONCE // self.cells)):
            picks = np.array(chosen)
            run_starts = np.maximum.accumulate(places * (np.diff(picks, prepend=-1) > 0), axis=1)
            yield every[picks], log_orders - np.log1p(places - run_starts).sum(axis=1)

    def outcome(self, arrangement: Ints) -> Ints:
        return arrangement[None]

    def draw(self, size: int, rng: np.random.Generator) -> Ints:
        return rng.permuted(np.tile(self.blocks, (size, 1, 1)), axis=2)

    @property
    def seconds(self) -> tuple[float, float]:
        return 8e-7 + 8e-8 * len(self.blocks), _SECONDS_PER_SHUFFLED_ITEM * self.cells

    def arrangements(self) -> int:
        return int(math.factorial(self.blocks.shape[1]) ** len(self.blocks))


def _multisets(kinds: Sequence[tuple[range, int]]) -> Iterator[tuple[int, ...]]:
    """So many choices from each range, ascending and with repeats."""
    *earlier, (options, copies) = kinds
    for start in _multisets(earlier) if earlier else [()]:
        for ending in itertools.combinations_with_replacement(options, copies):
            yield start + ending
