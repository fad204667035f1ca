"""Rankings that may have ties and gaps, as the ranks that each item could hold."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactrank._jit import kernel
from exactrank._types import Bools, Floats, Ints
from exactrank.ranks.orderable import orderable, unrounded

_ADVICE = "pass ranks or scores by item, or use Rankings.from_orderings for lists of items"
_SHAPES = {
    1: "a vector with one rank or score for each item",
    2: "a table with a row for each ranking and a column for each item",
}


@dataclass(frozen=True, eq=False)
class Partial:
    """One ranking, or one in each row. The last axis runs over the items.

    Among the ranked items, counted from 0, an item's tie group owns the ranks low .. high - 1.
    An unranked item has low = high = 0.
    """

    low: Ints
    high: Ints

    @classmethod
    def of_scores(cls, scores: Floats) -> Partial:
        """Rank along the last axis, smaller first. NaN is unranked."""
        rows = np.require(scores.reshape(-1, scores.shape[-1]), np.float64, ["C", "W"])
        low, high = np.zeros((2, *rows.shape), dtype=np.int64)
        if not _copy_plain_ranks(rows, low, high):
            _mark_groups(rows, np.argsort(rows, axis=1), low, high)
        return cls(low.reshape(scores.shape), high.reshape(scores.shape))

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, rows: int | slice | Ints) -> Partial:
        return Partial(self.low[rows], self.high[rows])

    def as_row(self) -> Partial:
        """One ranking as a table of one row."""
        return Partial(self.low[None], self.high[None])

    @property
    def m(self) -> int:
        return int(self.low.shape[-1])

    @cached_property
    def sizes(self) -> Ints:
        """The size of each item's tie group."""
        return self.high - self.low

    @cached_property
    def is_ranked(self) -> Bools:
        return self.high > 0

    @cached_property
    def n_ranked(self) -> Ints:
        """The number of ranked items, on a last axis of length 1."""
        return np.asarray(self.high.max(axis=-1, keepdims=True))

    @cached_property
    def has_gaps(self) -> bool:
        return not self.is_ranked.all()

    @cached_property
    def has_ties(self) -> bool:
        return bool((self.sizes > 1).any())

    @property
    def is_strict(self) -> bool:
        """Whether every item is ranked and none is tied."""
        return not (self.has_gaps or self.has_ties)

    @cached_property
    def scores(self) -> Ints:
        """Twice the distance of each midrank from their mean; 0 for an unranked item."""
        return (self.low + self.high - self.n_ranked) * self.is_ranked

    @property
    def midranks(self) -> Floats:
        """Mean ranks among the ranked items, counted from 1; NaN for the others."""
        midranks = (self.low + self.high + 1) / 2
        midranks[~self.is_ranked] = np.nan
        return midranks


@kernel
def _copy_plain_ranks(scores: Floats, low: Ints, high: Ints) -> bool:
    """Spare the sort if every row is a permutation of 1..m."""
    count, m = scores.shape
    last_seen = np.full(m + 1, -1)
    for row in range(count):
        for item in range(m):
            score = scores[row, item]
            if not 1 <= score <= m or score != int(score) or last_seen[int(score)] == row:
                return False
            last_seen[int(score)] = row
            low[row, item], high[row, item] = int(score) - 1, int(score)
    return True


@kernel
def _mark_groups(scores: Floats, orders: Ints, low: Ints, high: Ints) -> None:
    count, m = scores.shape
    for row in range(count):
        order, start = orders[row], 0
        while start < m and not np.isnan(scores[row, order[start]]):
            stop = start + 1
            while stop < m and scores[row, order[stop]] == scores[row, order[start]]:
                stop += 1
            for place in range(start, stop):
                low[row, order[place]], high[row, order[place]] = start, stop
            start = stop


def as_scores(name: str, values: Any, ndim: int) -> Floats:
    """A caller's ranks or scores as floats in the same order, with NaN for each missing one."""
    cells = as_cells(name, values, ndim)
    if getattr(getattr(values, "dtype", None), "ordered", False):  # a pandas categorical
        flat = values
    else:
        flat = np.ma.ravel(values) if np.ma.isMaskedArray(values) else cells.ravel()
    found, missing = orderable(name, flat, _ADVICE)
    fits = found.dtype.kind in "bf" and found.itemsize <= 8
    if fits or (found.dtype.kind in "iu" and -(2**53) < found.min() <= found.max() < 2**53):
        scores = np.where(missing, np.nan, found.astype(np.float64, copy=False))
    else:  # floats could merge values
        scores = np.full(len(found), np.nan)
        scores[~missing] = np.unique(found[~missing], return_inverse=True)[1]
    return scores.reshape(cells.shape)


def as_cells(name: str, values: Any, ndim: int) -> NDArray[Any]:
    """A non-empty array of `ndim` dimensions."""
    try:
        cells = unrounded(values)
    except ValueError as error:
        raise ValueError(
            f"{name} must be {_SHAPES[ndim]}, but its rows differ in length: "
            "put None for each unranked item"
        ) from error
    if not cells.size:
        raise ValueError(f"{name} is empty: it must be {_SHAPES[ndim]}")
    if cells.ndim != ndim:
        raise ValueError(f"{name} must be {_SHAPES[ndim]}, but has shape {cells.shape}")
    return cells


def item_names(values: Any) -> Sequence[Hashable] | None:
    """The labels that a pandas object gives to the items."""
    axes = getattr(values, "axes", None)
    return None if axes is None else axes[-1].tolist()


def matching_items(
    names: str, first: Sequence[Hashable] | None, second: Sequence[Hashable] | None
) -> Ints | slice:
    """The index that puts the second list of items in the order of the first.

    Items are paired by name where both lists have the same names. Mere numbers that differ
    are taken for positions.
    """
    if first is None or second is None or list(first) == list(second):
        return slice(None)
    places = {item: place for place, item in enumerate(second)}
    if len(places) == len(second) and places.keys() == set(first):
        return np.array([places[item] for item in first], dtype=np.int64)
    if any(all(isinstance(item, numbers.Integral) for item in own) for own in (first, second)):
        return slice(None)
    raise ValueError(
        f"{names} name different items: give them the same names, each once, "
        "or pass plain arrays to pair the items by position"
    )
