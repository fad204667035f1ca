"""Counting and listing inversions in O(n log n): a bit set under a Fenwick tree of its words."""

from typing import Any

import numpy as np
from numba.extending import intrinsic

from exactrank._jit import kernel
from exactrank._types import Bools, Ints


@intrinsic  # type: ignore[untyped-decorator]
def popcount(typing_context: Any, word: Any) -> Any:
    """The number of set bits in an integer, for use in kernels."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return word(word), emit


@kernel
def _insert(bits: Ints, tree: Ints, place: int) -> None:
    bits[place >> 6] |= 1 << (place & 63)
    node = (place >> 6) + 1
    while node < len(tree):
        tree[node] += 1
        node += node & -node


@kernel
def _count_below(bits: Ints, tree: Ints, place: int) -> int:
    count: int = popcount(bits[place >> 6] & ((1 << (place & 63)) - 1))
    node = place >> 6
    while node:
        count += tree[node]
        node &= node - 1
    return count


@kernel
def _select(bits: Ints, tree: Ints, skipped: int) -> int:
    """The place of the set bit that has `skipped` set bits below it."""
    node = 0
    stride = len(tree) >> 1
    while stride:
        inside = tree[node + stride]
        passed = inside <= skipped
        skipped -= inside * passed
        node += stride * passed
        stride >>= 1
    word, place = bits[node], 0
    for width in (32, 16, 8, 4, 2, 1):
        inside = popcount((word >> place) & ((1 << width) - 1))
        passed = inside <= skipped
        skipped -= inside * passed
        place += width * passed
    return (node << 6) + place


@kernel
def _empty_set(n: int) -> tuple[Ints, Ints]:
    words = 1
    while words << 6 < n:
        words <<= 1
    return np.zeros(words, np.int64), np.zeros(words, np.int64)


@kernel
def count_inversions(permutation: Ints) -> int:
    """The number of i < j with permutation[i] > permutation[j], for a permutation of 0..n-1."""
    bits, tree = _empty_set(len(permutation))
    count = 0
    for seen, place in enumerate(permutation):
        count += seen - _count_below(bits, tree, place)
        _insert(bits, tree, place)
    return count


@kernel
def pick_inversions(
    permutation: Ints, may_lead: Bools, may_follow: Bools, picks: Ints, pairs: Ints
) -> int:
    """Count the inversions i < j in which `may_lead[i]` and `may_follow[j]` both hold.

    The inversions are numbered as they are met. For each number in the ascending `picks`, a
    column of `pairs` receives that inversion's two entries of the permutation.
    """
    bits, tree = _empty_set(len(permutation))
    count = leaders = picked = 0
    for position, place in enumerate(permutation):
        if may_follow[position]:
            lower = _count_below(bits, tree, place)
            while picked < len(picks) and picks[picked] < count + leaders - lower:
                pairs[0, picked] = _select(bits, tree, lower + picks[picked] - count)
                pairs[1, picked] = place
                picked += 1
            count += leaders - lower
        if may_lead[position]:
            _insert(bits, tree, place)
            leaders += 1
    return count


def count_inversions_between(permutation: Ints, may_lead: Bools, may_follow: Bools) -> int:
    """The count of `pick_inversions` alone."""
    nothing = np.empty((2, 0), dtype=np.int64)
    return pick_inversions(permutation, may_lead, may_follow, nothing[0], nothing)
