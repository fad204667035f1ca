"""The null law of any averaged distance, with ties and gaps (Marden 2024, chapters 13 and 16).

It goes through every contingency table, or simulates, so it serves where no recursion applies.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from exactrank._types import Ints
from exactrank.distances.metrics import Hoeffding, Metric, largest_distance
from exactrank.distances.shuffled import Shuffles
from exactrank.laws.engine import Engine, TableEngine
from exactrank.laws.exact.contingency import list_tables, listing_seconds, most_tables
from exactrank.laws.lattice import Lattice
from exactrank.laws.model import NullModel
from exactrank.laws.nulls.incomplete import incomplete_moments, normal_slack, shuffled_items
from exactrank.laws.nulls.normal import NormalEngine
from exactrank.ranks.partial import Partial
from exactrank.ranks.ties import TiePattern

# A float tells this many steps apart with room for its rounding. A law that needs more has its
# values rounded to a grid of fewer, so that those that agree to eleven digits are equal.
_MOST_STEPS = 2**41
_GRID_STEPS = 2**36
_MOST_TABLES = 1e8


def distance_model(x: TiePattern, y: TiePattern, metric: Metric) -> NullModel:
    """For ties without gaps."""
    first, second = (Partial.of_scores(own.labels().astype(np.float64)) for own in (x, y))
    return AveragedDistance(Shuffles(first, second, metric), "all")


def grid_step(span: float, steps: int = _GRID_STEPS) -> Fraction:
    """The power of two that cuts `span` into about so many steps."""
    return Fraction(2) ** math.frexp(span / steps)[1]


def distance_bounds(metric: Metric, m: int) -> tuple[int, int]:
    """Whole numbers between which every distance lies."""
    if isinstance(metric, Hoeffding):
        costs = metric.cost_matrix
        return math.floor(costs.min(axis=1).sum()), math.ceil(costs.max(axis=1).sum())
    return 0, int(largest_distance(metric, m))


@dataclass(frozen=True, eq=False)
class AveragedDistance(NullModel):
    """The distance under one of the shuffles of `agreement`. A `step` rounds it to that grid."""

    distances: Shuffles
    shuffle: str
    step: Fraction | None = None

    @property
    def description(self) -> str:
        metric = self.distances.metric
        name = "Hoeffding" if isinstance(metric, Hoeffding) else metric
        return f"the averaged {name} distance for {self.distances.x.m} items"

    @cached_property
    def lattice(self) -> Lattice:
        low, high = distance_bounds(self.distances.metric, self.distances.x.m)
        denominator = None if self.step else self.distances.denominator()
        if denominator and max(high, -low, 1) * denominator <= _MOST_STEPS:
            return Lattice.between(low, high, Fraction(1, denominator), tight=False)
        step = self.step or grid_step(max(high, -low))
        return Lattice(low, step, math.ceil((high - low) / step) + 1, tight=False, rounded=True)

    @cached_property
    def exact_engines(self) -> Sequence[Engine]:
        return [] if self.step else [_EveryTable(self)]

    def cumulants(self, order: int) -> list[Fraction] | None:
        x, y, metric = self.distances.x, self.distances.y, self.distances.metric
        if order <= 2 and metric in ("spearman", "kendall"):
            return list(incomplete_moments(x, y, str(metric), self.shuffle))[:order]
        return None

    @cached_property
    def best_approximation(self) -> Engine | None:
        """The normal curve, where the variance is known and both rankings hold many items."""
        x, y = self.distances.x, self.distances.y
        slack = normal_slack(x, y)
        if slack is None or (cumulants := self.index_cumulants(2)) is None:
            return None
        return NormalEngine(float(cumulants[0]), math.sqrt(cumulants[1]), slack)

    def arrangements(self) -> int:
        return math.prod(math.factorial(len(items)) for items in self._rounds)

    @property
    def sample_cost(self) -> float:
        return self.distances.quick_seconds + 2.5e-8 * self.distances.x.m * len(self._rounds)

    def sample(self, size: int, rng: np.random.Generator) -> Ints:
        orders = np.tile(np.arange(self.distances.x.m), (size, 1))
        for items in self._rounds:
            orders[:, items] = rng.permuted(orders[:, items], axis=1)
        return self.lattice.nearest(self.distances.quick(orders))

    @cached_property
    def _rounds(self) -> list[Ints]:
        """The items among which y's entries are shuffled, in turn."""
        turns = ("y", "x") if self.shuffle == "both" else (self.shuffle,)
        return [shuffled_items(self.distances.x, self.distances.y, turn) for turn in turns]


@dataclass(frozen=True)
class _EveryTable(TableEngine):
    """To shuffle both rankings is to shuffle all items, given how many both have ranked."""

    model: AveragedDistance

    @cached_property
    def _sides(self) -> list[tuple[Ints, Ints]]:
        """For x and for y: the shuffled items group by group, and the sizes of the groups."""
        x, y, shuffle = self.model.distances.x, self.model.distances.y, self.model.shuffle
        items = shuffled_items(x, y, "all" if shuffle == "both" else shuffle)
        return [
            (items[np.argsort(own.high[items])], np.unique(own.high[items], return_counts=True)[1])
            for own in (x, y)
        ]

    def table_cost(self) -> float:
        (_, rows), (_, columns) = self._sides
        tables = most_tables(rows, columns)
        if tables > _MOST_TABLES:
            return math.inf
        return listing_seconds(rows, columns) + self.model.distances.exact_seconds(tables)

    def counts_cost(self) -> float:
        return self.table_cost()

    def counts(self) -> dict[int, int]:
        distances = self.model.distances
        x, y = distances.x, distances.y
        (x_items, rows), (y_items, columns) = self._sides
        overlap = np.count_nonzero(x.is_ranked & y.is_ranked)
        counts: Counter[int] = Counter()
        for chosen, weights in list_tables(rows, columns):
            orders = np.tile(np.arange(x.m), (len(chosen), 1))
            np.put_along_axis(orders, x_items[np.argsort(chosen, axis=1)], y_items[None], axis=1)
            if self.model.shuffle == "both":
                kept = np.count_nonzero(x.is_ranked & y.is_ranked[orders], axis=1) == overlap
                orders, weights = orders[kept], weights[kept]
            found, places = np.unique(
                self.model.lattice.nearest(distances.exact(orders)), return_inverse=True
            )
            totals = np.zeros(len(found), dtype=weights.dtype)
            np.add.at(totals, places, weights)
            counts.update(dict(zip(found.tolist(), totals.tolist(), strict=True)))
        return counts
