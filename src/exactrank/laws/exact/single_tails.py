"""Exact laws whose tails are computed one at a time, each at its own cost."""

from __future__ import annotations

import functools
import math
from abc import abstractmethod

import numpy as np

from exactrank._types import Bools, Floats, Ints
from exactrank.laws.engine import (
    MEMORY_LIMIT,
    Engine,
    Estimate,
    Table,
    TableEngine,
    log_one_minus_exp,
)

_MOST_COSTED = 10_000  # cuts; a sample of them stands for the rest


class SingleTailEngine(TableEngine):
    """A law on 0 .. m - 1. A cut c parts the values up to c from those above it."""

    m: int

    @abstractmethod
    def small_tail(self, cut: int) -> tuple[float, bool]:
        """The log probability of a side that is not near 1, and whether that is the upper."""

    @abstractmethod
    def cut_costs(self, cuts: Ints) -> Floats:
        """The cost of `small_tail` at each cut."""

    def cost(self, indices: Ints, upper: bool) -> float:
        return float(self.cut_costs(np.unique(indices - upper)).sum())

    def affordable(self, indices: Ints, upper: bool, budget: float) -> Bools:
        cuts, places = np.unique(indices - upper, return_inverse=True)
        costs = self.cut_costs(cuts)
        order = np.argsort(costs, kind="stable")
        fits = np.empty(len(cuts), dtype=bool)
        fits[order] = np.cumsum(costs[order]) <= budget
        return fits[places]

    def tail(self, indices: Ints, upper: bool) -> Estimate:
        cuts, places = np.unique(indices - upper, return_inverse=True)
        log_p, is_upper = (
            np.array([_small_tail(self, cut) for cut in cuts.tolist()]).reshape(-1, 2).T
        )
        return Estimate.exact(log_p[places]).complement(is_upper[places] != upper)

    def log_pmf(self, indices: Ints) -> None:  # type: ignore[override]
        return None

    def table_cost(self) -> float:
        if 200 * self.m > MEMORY_LIMIT:
            return math.inf
        stride = 1 + self.m // _MOST_COSTED
        return stride * float(self.cut_costs(np.arange(0, self.m - 1, stride)).sum())

    def build_table(self) -> Table:
        return table_between(self, 0, self.m - 1)


def table_between(engine: Engine, first: int, last: int) -> Table:
    """The masses of first .. last. The ends also take the mass beyond them."""
    cuts = np.arange(first, last)
    lower, upper = engine.tail(cuts, upper=False), engine.tail(cuts + 1, upper=True)
    return table_from_tails(lower.log_p, upper.log_p, first)


def table_from_tails(log_cdf: Floats, log_sf: Floats, first: int = 0) -> Table:
    """The law whose cuts first, first + 1, ... have these probabilities on their two sides."""
    lower, upper = np.r_[-np.inf, log_cdf, 0.0], np.r_[0.0, log_sf, -np.inf]
    # Each mass is a difference of the smaller pair of tails.
    from_below = lower[1:] < upper[:-1]
    near = np.where(from_below, lower[1:], upper[:-1])
    far = np.where(from_below, lower[:-1], upper[1:])
    return Table(first + np.arange(len(near)), near + log_one_minus_exp(far - near))


@functools.lru_cache(maxsize=16384)
def _small_tail(engine: SingleTailEngine, cut: int) -> tuple[float, bool]:
    return engine.small_tail(cut)
