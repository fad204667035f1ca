"""Kendall's tau-b or Spearman's rho for every two columns, each pair on the rows that it has."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from exactrank._jit import kernel
from exactrank._threads import chunks, map_in_threads
from exactrank._types import Floats, Ints
from exactrank.inference.pair_bits import MOST_ROWS, kendall_by_bits
from exactrank.ranks.concordance import untie
from exactrank.ranks.inversions import count_inversions
from exactrank.ranks.orderable import Orderable
from exactrank.ranks.ties import rank

MISSING = -1
_ENTRIES_PER_PIECE = 1_000_000


class Columns(NamedTuple):
    """Each column ranked once, in a row of these arrays."""

    groups: Ints  # each item's tie group, or MISSING
    orders: Ints  # the items that it has, in rising order, and then padding
    present: Ints  # the number of those items
    levels: Ints  # the number of its groups

    @classmethod
    def of(cls, variables: Sequence[Orderable]) -> "Columns":
        shape = len(variables), len(variables[0].values)
        present, levels = np.zeros((2, len(variables)), dtype=np.int64)
        columns = cls(np.full(shape, MISSING), np.zeros(shape, dtype=np.int64), present, levels)
        for column, (values, missing) in enumerate(variables):
            items = np.flatnonzero(~missing)
            ranked = rank(values[items])
            present[column], levels[column] = len(items), len(ranked.pattern.sizes)
            columns.groups[column, items] = ranked.groups
            columns.orders[column, : len(items)] = items[ranked.order]
        return columns


class Sums(NamedTuple):
    """Square matrices. The coefficient of columns i and j is
    products[i, j] / sqrt(squares[i, j] squares[j, i]); for Kendall the product is S."""

    n: Floats
    products: Floats
    squares: Floats

    @property
    def coefficients(self) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.asarray(
                np.clip(self.products / np.sqrt(self.squares * self.squares.T), -1, 1)
            )


def sums_for_all_pairs(columns: Columns, metric: str) -> Sums:
    count, rows = columns.groups.shape
    if metric == "kendall" and rows <= MOST_ROWS:
        return Sums(*kendall_by_bits(columns.groups))
    sums = Sums(*np.zeros((3, count, count)))
    if metric == "spearman" and (columns.present == rows).all():
        scores = np.empty((count, rows))
        for column, groups in enumerate(columns.groups):
            scores[column] = _centred_ranks(np.bincount(groups), rows)[groups]
        sums.n[:], sums.products[:] = rows, scores @ scores.T
        sums.squares[:] = np.diag(sums.products)[:, None]
        return sums
    firsts, seconds = np.array(np.triu_indices(count), order="C")

    def fill(part: slice) -> None:
        _fill(*columns, firsts[part], seconds[part], metric == "kendall", *sums)

    map_in_threads(fill, chunks(len(firsts), 1 + _ENTRIES_PER_PIECE // (rows + 20)))
    return sums


@kernel
def _fill(
    groups: Ints,
    orders: Ints,
    present: Ints,
    levels: Ints,
    firsts: Ints,
    seconds: Ints,
    is_kendall: bool,
    counts: Floats,
    products: Floats,
    squares: Floats,
) -> None:
    shared = np.empty(groups.shape[1], np.int64)
    for pair in range(len(firsts)):
        i, j = firsts[pair], seconds[pair]
        x, y, y_order = groups[i], groups[j], orders[j]
        n = 0
        if is_kendall and levels[i] == len(x) and levels[j] == len(x):
            n = len(x)
            for place in range(n):
                shared[place] = x[np.uint64(y_order[place])]
            x_squares = y_squares = n * (n - 1) / 2
            product = x_squares - 2 * count_inversions(shared)
        else:
            x_sizes, y_sizes = np.zeros(levels[i], np.int64), np.zeros(levels[j], np.int64)
            for place in range(present[j]):
                item = np.uint64(y_order[place])
                if x[item] != MISSING:
                    shared[n] = y_order[place]
                    x_sizes[np.uint64(x[item])] += 1
                    y_sizes[np.uint64(y[item])] += 1
                    n += 1
            if is_kendall:
                product, x_squares, y_squares = _kendall_sums(x, x_sizes, y, y_sizes, shared[:n])
            else:
                product, x_squares, y_squares = _spearman_sums(x, x_sizes, y, y_sizes, shared[:n])
        counts[i, j] = counts[j, i] = n
        products[i, j] = products[j, i] = product
        squares[i, j], squares[j, i] = x_squares, y_squares


@kernel
def _kendall_sums(
    x: Ints, x_sizes: Ints, y: Ints, y_sizes: Ints, y_order: Ints
) -> tuple[float, float, float]:
    n = len(y_order)
    in_x = in_y = pairs = n * (n - 1) // 2
    for size in x_sizes:
        in_x -= size * (size - 1) >> 1
    for size in y_sizes:
        in_y -= size * (size - 1) >> 1
    places, _, tied_in_both = untie(x, x_sizes, y_order, y, y_sizes)
    score = in_x + in_y - pairs + tied_in_both - 2 * count_inversions(places)
    return float(score), float(in_x), float(in_y)


@kernel
def _spearman_sums(
    x: Ints, x_sizes: Ints, y: Ints, y_sizes: Ints, items: Ints
) -> tuple[float, float, float]:
    x_ranks, y_ranks = _centred_ranks(x_sizes, len(items)), _centred_ranks(y_sizes, len(items))
    product = x_squares = y_squares = 0.0
    for item in items:
        a, b = x_ranks[x[item]], y_ranks[y[item]]
        product += a * b
        x_squares += a * a
        y_squares += b * b
    return product, x_squares, y_squares


@kernel
def _centred_ranks(sizes: Ints, n: int) -> Floats:
    """Twice the distance of each group's midrank from the mean."""
    ranks = np.empty(len(sizes))
    below = 0
    for group in range(len(sizes)):
        ranks[group] = 2 * below + sizes[group] - n
        below += sizes[group]
    return ranks
