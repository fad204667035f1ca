"""The whole of a law that has a generating function."""

import math
from dataclasses import dataclass

import numpy as np

from exactrank.laws.engine import MEMORY_LIMIT, Table, TableEngine
from exactrank.laws.exact.inversion import InversionEngine
from exactrank.laws.tilting import GeneratingFunction

_SECONDS_PER_VALUE = 4e-6


@dataclass(frozen=True)
class InvertedTable(TableEngine):
    """Every mass by Cauchy's integral. The circles that this needs cost `circles_cost` in all."""

    function: GeneratingFunction
    circles_cost: float

    def table_cost(self) -> float:
        size = self.function.degree + 1
        fits = 100 * size < MEMORY_LIMIT
        return self.circles_cost + _SECONDS_PER_VALUE * size if fits else math.inf

    def build_table(self) -> Table:
        indices = np.arange(self.function.degree + 1)
        return Table(indices, InversionEngine(self.function).log_pmf(indices))
