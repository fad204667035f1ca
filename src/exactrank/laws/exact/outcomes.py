"""A whole law from a list of values and their numbers of ways."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from exactrank._types import Floats, Ints
from exactrank.laws.arrangements import Design
from exactrank.laws.engine import MEMORY_LIMIT, Table, TableEngine
from exactrank.laws.lattice import Lattice

# Up to this many ways in all, a count survives the trip through its logarithm.
_LOG_MOST_COUNTED = math.log(1e12)
SECONDS_PER_OUTCOME = 1e-7
_BYTES_PER_OUTCOME = 64


@dataclass(frozen=True)
class Evaluator:
    """A statistic's `values` on a batch of outcomes, and the nominal `seconds` for each.

    One that `is_sampled` stands in for an average that is too long to compute.
    """

    values: Callable[[Ints], Floats]
    seconds: float
    is_sampled: bool = False


@dataclass(frozen=True)
class OutcomeEngine(TableEngine):
    """Collects values that are computed in floats on the nearest points of a lattice."""

    lattice: Lattice

    @abstractmethod
    def outcomes(self) -> Iterator[tuple[Floats, Floats]]:
        """Batches of values, which may repeat, and the log of the ways to each."""

    @property
    @abstractmethod
    def log_ways(self) -> float:
        """The log of the total of those ways."""

    def build_table(self) -> Table:
        indices, logs = self._collected()
        return Table.from_log_weights(logs, indices)

    def counts_cost(self) -> float:
        return self.table_cost() if self.log_ways < _LOG_MOST_COUNTED else math.inf

    def counts(self) -> dict[int, int]:
        indices, logs = self._collected()
        return dict(zip(indices.tolist(), map(round, np.exp(logs).tolist()), strict=True))

    def _collected(self) -> tuple[Ints, Floats]:
        parts = [_merged(self.lattice.nearest(values), logs) for values, logs in self.outcomes()]
        indices, logs = zip(*parts, strict=True)
        return _merged(np.concatenate(indices), np.concatenate(logs))


def _merged(indices: Ints, logs: Floats) -> tuple[Ints, Floats]:
    """Each index once, in ascending order."""
    order = np.argsort(indices)
    indices, logs = indices[order], logs[order]
    starts = np.flatnonzero(np.diff(indices, prepend=-1))
    peaks = np.maximum.reduceat(logs, starts)
    shares = np.exp(logs - np.repeat(peaks, np.diff(starts, append=len(logs))))
    return indices[starts], peaks + np.log(np.add.reduceat(shares, starts))


@dataclass(frozen=True)
class EnumerationEngine(OutcomeEngine):
    """Evaluates a statistic on every outcome of a design."""

    design: Design
    evaluator: Evaluator

    def table_cost(self) -> float:
        return enumeration_seconds(self.design, self.evaluator)

    @property
    def log_ways(self) -> float:
        return self.design.log_ways

    def outcomes(self) -> Iterator[tuple[Floats, Floats]]:
        return ((self.evaluator.values(batch), logs) for batch, logs in self.design.batches())


def enumeration_seconds(design: Design, evaluator: Evaluator) -> float:
    """The cost of the whole law of a statistic."""
    stands_in = evaluator.is_sampled and round(design.count) > 1
    if stands_in or design.count * _BYTES_PER_OUTCOME > MEMORY_LIMIT:
        return math.inf
    return 5e-4 + design.count * (design.seconds[0] + evaluator.seconds + SECONDS_PER_OUTCOME)
