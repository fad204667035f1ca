"""Every contingency table with given margins, for statistics that no recursion reaches."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from exactrank._threads import chunks
from exactrank._types import Ints

_ENTRIES_PER_BATCH = 2**17


class _Unfinished(NamedTuple):
    """Tables whose first items have their columns, in rising order within each row."""

    columns: NDArray[np.int32]
    left: NDArray[np.int32]  # the room in each column
    run: Ints  # the items so far in the last item's cell
    weights: NDArray[Any]

    def take(self, tables: slice | Ints) -> _Unfinished:
        columns, left, run, weights = self
        return _Unfinished(columns[tables], left[tables], run[tables], weights[tables])


def log_arrangements(sizes: Ints) -> float:
    """The log of the number of ways to arrange labels that occur so many times each."""
    return math.lgamma(sizes.sum() + 1) - float(special.gammaln(sizes + 1).sum())


def most_tables(rows: Ints, columns: Ints) -> float:
    """An upper bound on their number: the largest row or column follows from the others."""
    logs = [log_arrangements(rows), log_arrangements(columns)]
    for own, width in ((rows, len(columns)), (columns, len(rows))):
        free = np.sort(own)[:-1]
        splits = special.gammaln(free + width) - special.gammaln(free + 1) - math.lgamma(width)
        logs.append(float(splits.sum()))
    return math.exp(min(*logs, 600))


def listing_seconds(rows: Ints, columns: Ints) -> float:
    """The nominal cost of `list_tables`."""
    m = int(rows.sum())
    per_item = (3e-8 if _fits_64_bits(columns) else 2e-7) + 4e-9 * len(columns) + 5e-10 * m
    return m * (5e-5 + most_tables(rows, columns) * per_item)


def list_tables(rows: Ints, columns: Ints) -> Iterator[tuple[NDArray[np.int32], NDArray[Any]]]:
    """Batches of tables. Each is the column of every item, with the items in order of row, and
    has for its weight the number of arrangements of the columns that give it."""
    m = int(rows.sum())
    places = np.arange(m) - np.repeat(np.cumsum(rows) - rows, rows)
    wanted = np.repeat(rows, rows) - places
    one = np.ones(1, dtype=np.int64 if _fits_64_bits(columns) else object)
    start = np.zeros((1, m), np.int32), columns[None].astype(np.int32), np.zeros(1, np.int64), one
    stack = [(0, _Unfinished(*start))]
    while stack:
        item, tables = stack.pop()
        if item == m:
            yield tables.columns, tables.weights
            continue
        tables = _place(tables, item, int(places[item]), int(wanted[item]))
        parts = chunks(len(tables.run), 1 + _ENTRIES_PER_BATCH // m)
        stack += [(item + 1, tables.take(part)) for part in parts]


def _place(tables: _Unfinished, item: int, place: int, wanted: int) -> _Unfinished:
    """Give an item each column that leaves room for the `wanted` - 1 after it in its row."""
    room_from = np.cumsum(tables.left[:, ::-1], axis=1)[:, ::-1]
    allowed = (tables.left > 0) & (room_from >= wanted)
    if place:
        allowed &= np.arange(allowed.shape[1]) >= tables.columns[:, item - 1, None]
    parents, chosen = np.nonzero(allowed)
    columns, left, run, weights = tables.take(parents)
    run = 1 + run * (place > 0) * (chosen == columns[:, item - 1])
    columns[:, item] = chosen
    left[np.arange(len(chosen)), chosen] -= 1
    return _Unfinished(columns, left, run, weights * (place + 1) // run.astype(weights.dtype))


def _fits_64_bits(columns: Ints) -> bool:
    return log_arrangements(columns) + math.log(columns.sum()) < 62 * math.log(2)
