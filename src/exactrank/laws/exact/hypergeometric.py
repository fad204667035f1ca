"""The law of one cell of a 2 x 2 table with fixed margins."""

import math
from dataclasses import dataclass

import numpy as np

from exactrank.laws.engine import Table, TableEngine


@dataclass(frozen=True)
class HypergeometricEngine(TableEngine):
    """The overlap of two random subsets of n items, counted up from the least possible."""

    n: int
    first: int
    second: int

    @property
    def overlaps(self) -> range:
        return range(max(0, self.first + self.second - self.n), min(self.first, self.second) + 1)

    def table_cost(self) -> float:
        return 3e-5 + 1e-7 * len(self.overlaps)

    def counts_cost(self) -> float:
        return self.table_cost() + 2e-10 * len(self.overlaps) * math.pow(self.n, 1.6)

    def build_table(self) -> Table:
        k = np.array(self.overlaps[:-1], dtype=float)
        neither = self.n - self.first - self.second + k
        rises = np.log((self.first - k) * (self.second - k) / ((k + 1) * (neither + 1)))
        # Summing outwards from the mode keeps the rounding small where the mass is.
        mode = int((rises > 0).sum())
        falls = -np.cumsum(rises[:mode][::-1])[::-1]
        return Table.from_log_weights(np.r_[falls, 0.0, np.cumsum(rises[mode:])])

    def counts(self) -> dict[int, int]:
        return {
            index: math.comb(self.first, k) * math.comb(self.n - self.first, self.second - k)
            for index, k in enumerate(self.overlaps)
        }
