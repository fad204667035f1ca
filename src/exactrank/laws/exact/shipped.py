"""Costly laws that never change, counted once by scripts/make_tables.py and shipped.

tables/<name>.txt has a line for each number of items m: m, then the count at each lattice index
from 0. A symmetric law's line stops at the middle.
"""

import functools
import math
from dataclasses import dataclass
from importlib import resources

from exactrank.laws.engine import TableEngine

_SECONDS_TO_READ = 1e-5  # less than any computation, so that a shipped law compiles no kernel


@dataclass(frozen=True)
class ShippedEngine(TableEngine):
    """The law `name` for m items, on a lattice of `size` points. Out of reach unless shipped."""

    name: str
    m: int
    size: int

    def table_cost(self) -> float:
        return _SECONDS_TO_READ if self.m in shipped_lines(self.name) else math.inf

    def counts_cost(self) -> float:
        return self.table_cost()

    def counts(self) -> dict[int, int]:
        counts = [int(count) for count in shipped_lines(self.name)[self.m].split()]
        return dict(enumerate(counts + counts[: self.size - len(counts)][::-1]))


@functools.cache
def shipped_lines(name: str) -> dict[int, str]:
    """The text of the counts, for each m in the table."""
    text = (resources.files("exactrank.laws") / "tables" / f"{name}.txt").read_text("ascii")
    return {int(m): counts for m, counts in (line.split(" ", 1) for line in text.splitlines())}
