"""A vector of sums, whose terms depend on the labels that items are dealt at random."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from exactrank._types import Floats, Ints

_MOST_ROWS = 1_000
_FEWEST_DIRECTIONS, _MOST_DIRECTIONS = 16, 256
_MOST_PROJECTED = 1_000_000


class Shape(NamedTuple):
    """How far from normal the vector is along a random direction, at leading order.

    Attributes:
        squared_skew: The mean square of the third cumulant.
        excess, excess_variance: The mean and variance of the fourth cumulant.
        fourth_powers: The mean total of the terms' fourth powers, which sets the scale of the
            higher cumulants.
    """

    squared_skew: float
    excess: float
    excess_variance: float
    fourth_powers: float


@dataclass(frozen=True, eq=False)
class DealtVector:
    """Within each block the items are dealt `sizes[k]` labels k. Samples are a single block.

    The vector has mean 0 and a covariance that is a projection.

    Attributes:
        rows: Entry [block, item] is the item's row of `terms`. Items stand in order of rank.
        terms: Entry [row, label] is the vector that such an item adds.
        scales: If given, `terms` has one entry for all labels. Each label then has coordinates of
            its own, and adds that entry to them times its scale.
        lump: About the spacing of the values that the vector can take.
    """

    rows: Ints
    sizes: Ints
    terms: Floats
    scales: Floats | None
    lump: float

    @cached_property
    def shape(self) -> Shape:
        terms, counts = self._representative_rows()
        shares, width = self.sizes / self.sizes.sum(), self.rows.shape[1]
        cells = len(terms) * len(shares)
        directions = min(max(_MOST_PROJECTED // cells, _FEWEST_DIRECTIONS), _MOST_DIRECTIONS)
        normal = np.random.default_rng(0).standard_normal
        if self.scales is None:
            along = np.einsum("rkj,dj->drk", terms, normal((directions, terms.shape[2])))
        else:
            axes = normal((directions, terms.shape[2], len(shares))) * self.scales
            along = terms[:, 0] @ (axes - (axes @ shares)[..., None])
        squares = along**2
        by_item, by_label = squares @ shares, counts @ squares
        variance, items = by_item @ counts, self.rows.size
        third = (squares * along) @ shares @ counts / variance**1.5
        third *= math.sqrt(width * (width - 1)) / (width - 2) if width > 2 else 0.0
        fourth = squares**2 @ shares @ counts / variance**2
        unevenness = (by_item**2 @ counts + by_label**2 @ shares / items) / variance**2
        excess = fourth - 3 * unevenness + 3 / items
        return Shape(*map(float, ((third**2).mean(), excess.mean(), excess.var(), fourth.mean())))

    def _representative_rows(self) -> tuple[Floats, Floats]:
        """Rows, and the number of items that each stands for. The longest are never left out."""
        counts = np.bincount(self.rows.ravel(), minlength=len(self.terms)).astype(float)
        if len(counts) <= _MOST_ROWS:
            return self.terms, counts
        order = np.argsort(self.terms[:, 0, 0])
        squares = (self.terms**2).sum(axis=(1, 2))[order]
        running = np.cumsum(counts[order] * squares)
        share = running[-1] / _MOST_ROWS
        picks = np.searchsorted(running, share * (np.arange(_MOST_ROWS) + 0.5))
        return self.terms[order[picks]], share / squares[picks]
