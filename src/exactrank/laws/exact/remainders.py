"""Numbering what can remain of a tie pattern when items are taken out of it.

A remainder is the list of groups that are not yet empty, each with its size and kind. Many ways
of taking items leave the same list, so each list is counted once, by matching every entry to the
first group of the pattern that can hold it. The numbers run from 0 with no gaps, so a recursion
over remainders needs no hash table, and knows its size before it starts.
"""

import numpy as np

from exactrank._jit import kernel
from exactrank._types import Floats, Ints, Kinds


@kernel
def count_remainders(sizes: Ints, kinds: Kinds, most_taken: int) -> Floats:
    """Entry [g, d] counts the remainders of groups g and up that lack fewer than d items."""
    groups = len(sizes)
    fewer = np.zeros((groups + 1, most_taken + 2))
    largest = np.zeros(3, np.int64)
    for first in range(groups, -1, -1):
        largest[:] = 0
        skipped = 0
        for group in range(first, groups):
            spare = sizes[group] - largest[kinds[group]]
            if spare > 0:
                for taken in range(skipped, most_taken + 1):
                    fewer[first, taken + 1] += _lacking(fewer, group + 1, taken - skipped, spare)
                largest[kinds[group]] = sizes[group]
            skipped += sizes[group]
            if skipped > most_taken:
                break
        if skipped <= most_taken:
            fewer[first, skipped + 1] += 1  # nothing is left
        for taken in range(most_taken + 1):
            fewer[first, taken + 1] += fewer[first, taken]
    return fewer


@kernel
def _lacking(fewer: Floats, first: int, taken: int, choices: int) -> float:
    """The remainders of groups `first` and up that lack `taken`, or up to `choices` - 1 fewer."""
    count: float = fewer[first, taken + 1] - fewer[first, max(taken + 1 - choices, 0)]
    return count


@kernel
def match_entry(
    sizes: Ints, kinds: Kinds, fewer: Floats, first: int, taken: int, size: int, kind: int
) -> tuple[int, int, float]:
    """Read one entry of a remainder of groups `first` and up that lacks `taken` items.

    Returns `first` and `taken` for the next entry, and this entry's share of the number.
    """
    number = 0.0
    below = measured = above = 0
    group = first
    while kinds[group] != kind or sizes[group] < size:
        largest = measured if kinds[group] == 0 else below if kinds[group] < 0 else above
        if sizes[group] > largest:
            number += _lacking(fewer, group + 1, taken, sizes[group] - largest)
            if kinds[group] == 0:
                measured = sizes[group]
            elif kinds[group] < 0:
                below = sizes[group]
            else:
                above = sizes[group]
        taken -= sizes[group]
        group += 1
    missing = sizes[group] - size
    return group + 1, taken - missing, number + _lacking(fewer, group + 1, taken, missing)


@kernel
def write_remainder(
    sizes: Ints, kinds: Kinds, fewer: Floats, taken: int, number: float, entries: Ints
) -> int:
    """Write the remainder with this number into `entries` and return its length.

    Its rows are sizes, kinds and a mark for runs: untied measurements in a row form one entry.
    """
    largest = np.zeros(3, np.int64)
    length = 0
    for group in range(len(sizes)):
        kind, size = kinds[group], sizes[group]
        spare = size - largest[kind]
        starting_here = _lacking(fewer, group + 1, taken, spare) if spare > 0 else 0.0
        if number >= starting_here:
            number -= starting_here
            largest[kind] = max(largest[kind], size)
            taken -= size
            continue
        missing = 0
        while number >= _lacking(fewer, group + 1, taken, missing + 1):
            missing += 1
        number -= _lacking(fewer, group + 1, taken, missing)
        taken -= missing
        largest[:] = 0
        single = size - missing == 1 and kind == 0
        if single and length and entries[2, length - 1]:
            entries[0, length - 1] += 1
        else:
            entries[0, length], entries[1, length], entries[2, length] = (
                size - missing,
                kind,
                single,
            )
            length += 1
    return length
