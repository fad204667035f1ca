"""Kendall's S for every two short columns, from a bit for each pair of rows.

The work is quadratic in the rows, but 64 pairs go at a time, in loops that vectorise, and ties and
gaps need no case of their own.
"""

import itertools

import numpy as np

from exactrank._jit import kernel
from exactrank._threads import chunks, map_in_threads
from exactrank._types import Floats, Ints
from exactrank.ranks.inversions import popcount

MOST_ROWS = 1_280  # past it, counting inversions is as quick on most processors
_COLUMNS_PER_TILE = 256
_CACHED_COLUMNS = 16
_UNTIED, _RISING, _PRESENT = range(3)


def kendall_by_bits(groups: Ints) -> tuple[Floats, Floats, Floats]:
    """For columns i and j, on the rows that both have: the number of those, S, and the pairs that
    i does not tie. `groups` has a row of dense ranks for each column, and -1 for each gap."""
    count, rows = groups.shape
    is_present = groups >= 0
    has_gaps, has_ties = not is_present.all(), (groups.max(axis=1) + 1 < is_present.sum(1)).any()
    present = np.packbits(np.pad(is_present, [(0, 0), (0, -rows % 64)]), axis=1).view(np.uint64)
    shared, scores, untied = np.zeros((3, count, count))

    def fill(tile: tuple[slice, slice]) -> None:
        own, other = tile
        is_diagonal = own == other
        sums = np.zeros((3, own.stop - own.start, other.stop - other.start), dtype=np.int64)
        for start in range(0, rows, 64):
            x = _pack(groups[own], start)
            y = x if is_diagonal else _pack(groups[other], start)
            _add_sums(x, y, is_diagonal, has_gaps and has_ties, sums)
        if is_diagonal:
            sums += np.tril(sums[[0, 2, 1]].transpose(0, 2, 1), -1)
        shared[own, other] = np.bitwise_count(present[own, None] & present[other]).sum(axis=2)
        shared[other, own] = shared[own, other].T
        scores[own, other], untied[own, other] = sums[:2]
        scores[other, own], untied[other, own] = sums[0].T, sums[2].T

    tiles = itertools.combinations_with_replacement(chunks(count, _COLUMNS_PER_TILE), 2)
    map_in_threads(fill, list(tiles))
    if not has_ties:
        untied = shared * (shared - 1) / 2
    elif not has_gaps:
        untied[:] = np.diag(scores)[:, None]
    return shared, scores, untied


@kernel
def _pack(groups: Ints, start: int) -> Ints:
    """Bit b of entry [kind, column, row] says whether that row and row start + b, if that is a
    later one, make a pair of that kind."""
    count, rows = groups.shape
    stop = min(start + 64, rows)
    bits = np.empty((3, count, stop), np.int64)
    from_group = np.empty(rows + 2, np.int64)  # at g + 1, the bits of the rows in g or above it
    for column in range(count):
        from_group[:] = 0
        for row in range(start, stop):
            from_group[groups[column, row] + 1] |= 1 << (row - start)
        present = 0
        for place in range(rows, 0, -1):
            present |= from_group[np.uint64(place)]
            from_group[np.uint64(place)] = present
        for row in range(stop):
            group = groups[column, row]
            later = present * (group >= 0) & (-1 if row < start else -2 << (row - start))
            rising = later & from_group[np.uint64(group + 2)]
            bits[_UNTIED, column, row] = rising | (later & ~from_group[np.uint64(group + 1)])
            bits[_RISING, column, row], bits[_PRESENT, column, row] = rising, later
    return bits


@kernel
def _add_sums(x: Ints, y: Ints, upper_half: bool, with_ties: bool, sums: Ints) -> None:
    """Add S and, `with_ties`, the pairs that both have and x does not tie, and likewise y."""
    for first in range(0, x.shape[1], _CACHED_COLUMNS):
        for j in range(first if upper_half else 0, y.shape[1]):
            for i in range(
                first, min(first + _CACHED_COLUMNS, j + 1 if upper_half else x.shape[1])
            ):
                score = in_x = in_y = 0
                for row in range(x.shape[2]):
                    both = x[_UNTIED, i, row] & y[_UNTIED, j, row]
                    opposed = both & (x[_RISING, i, row] ^ y[_RISING, j, row])
                    score += popcount(both) - 2 * popcount(opposed)
                    if with_ties:
                        in_x += popcount(x[_UNTIED, i, row] & y[_PRESENT, j, row])
                        in_y += popcount(y[_UNTIED, j, row] & x[_PRESENT, i, row])
                sums[0, i, j] += score
                sums[1, i, j] += in_x
                sums[2, i, j] += in_y
