"""Uniform permutations with a given longest increasing subsequence, through Young tableaux.

Robinson and Schensted pair each permutation with two standard tableaux of one shape, whose first
row is as long as that subsequence. So a shape with f tableaux is drawn with weight f^2, each
tableau by the hook walk of Greene, Nijenhuis and Wilf, and the insertion is undone.
"""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from exactrank._jit import kernel
from exactrank._threads import chunks
from exactrank._types import Floats, Ints

_MOST_SHAPES = 250_000
_MOVES_PER_BOX = 300


def sample_with_rise(m: int, length: int, size: int, rng: np.random.Generator) -> Ints:
    """Permutations whose longest increasing subsequence has this length.

    They are exact if `has_few_shapes`. Otherwise each shape comes from a Markov chain.
    """
    permutations = np.empty((size, m), dtype=np.int64)
    listed = _list_shapes(m, length) if has_few_shapes(m, length) else None
    for part in chunks(size, 256):
        shapes = np.zeros((part.stop - part.start, m + 1), dtype=np.int64)
        if listed is None:
            shapes[:, :m] = np.clip(m - length * np.arange(m), 0, length)
            _move_boxes(shapes, _MOVES_PER_BOX * (m - length), rng)
        else:
            chosen = rng.choice(len(listed[0]), len(shapes), p=listed[1])
            shapes[:, : listed[0].shape[1]] = listed[0][chosen]
        _fill(shapes, rng, permutations[part])
    return permutations


def has_few_shapes(m: int, length: int) -> bool:
    """Whether the shapes with this first row can be listed."""
    return bool(_shape_counts(m)[length] <= _MOST_SHAPES)


@functools.lru_cache(maxsize=16)
def _shape_counts(m: int) -> Floats:
    """The number of partitions of m, by their largest part."""
    ways, counts = np.zeros(m + 1), np.zeros(m + 1)
    ways[0] = 1
    for part in range(1, m + 1):
        for start in range(part, m + 1, part):
            ways[start : start + part] += ways[start - part : min(start, m + 1 - part)]
        counts[part] = ways[m - part]
    return counts


def _list_shapes(m: int, length: int) -> tuple[NDArray[np.int16], Floats]:
    """Every shape with this first row, and its probability."""
    shapes = np.zeros((int(_shape_counts(m)[length]), m - length + 1), dtype=np.int16)
    log_hooks = np.zeros(len(shapes))
    _write_shapes(m, length, np.log(np.maximum(np.arange(m + 1), 1)), shapes, log_hooks)
    weights = np.exp(2 * (log_hooks.min() - log_hooks))
    return shapes, weights / weights.sum()


@kernel
def _write_shapes(
    m: int, length: int, logs: Floats, shapes: NDArray[np.int16], log_hooks: Floats
) -> None:
    """The partitions in descending order, each with the log of the product of its hooks."""
    shape = np.zeros(m + 1, np.int64)
    shape[0], last, spare = length, 0, m - length
    for index in range(len(shapes)):
        while spare:
            shape[last + 1] = min(spare, shape[last])
            last += 1
            spare -= shape[last]
        depth = last
        for column in range(length):
            while shape[depth] <= column:
                depth -= 1
            for row in range(depth + 1):
                log_hooks[index] += logs[shape[row] - column + depth - row]
        for row in range(last + 1):
            shapes[index, row] = shape[row]
        while last > 0 and shape[last] == 1:
            last, spare = last - 1, spare + 1
        shape[last] -= 1
        spare += 1


@kernel
def _move_boxes(shapes: Ints, moves: int, rng: np.random.Generator) -> None:
    """Metropolis moves of one box between rows below the first.

    With h_i = shape[i] - i + n for n rows, f is in proportion to prod (h_i - h_j) / prod h_i!.
    """
    m = shapes.shape[1] - 1
    for shape in shapes:
        rows = (m + shape[0] - 1) // shape[0]
        reach = min(m - 1, 2 * rows + 4 * int(math.sqrt(m)))
        for _ in range(moves):
            source, target = 1 + int(reach * rng.random() ** 2), 1 + int(reach * rng.random() ** 2)
            if source == target or shape[source] == shape[source + 1]:
                continue
            if shape[target] >= shape[target - 1] - (source == target - 1):
                continue
            n = rows + 1
            old, new = shape[source] - source, shape[target] - target
            ratio = (old + n - 1) / (new + n) * (old - new - 2) / (old - new)
            for row in range(n):
                if row != source and row != target:
                    other = shape[row] - row
                    ratio *= (old - 1 - other) * (new + 1 - other) / ((old - other) * (new - other))
            if rng.random() < ratio * ratio:
                shape[source] -= 1
                shape[target] += 1
                rows += (shape[target] == 1) - (shape[source] == 0)


@kernel
def _hook_walk(shape: Ints, boxes: int, rng: np.random.Generator) -> int:
    """Remove the corner that holds the largest entry of a uniform tableau, and give its row."""
    row, column = 0, int(rng.random() * boxes)
    while column >= shape[row]:
        row, column = row + 1, column - shape[row]
    while True:
        arm, leg = shape[row] - column - 1, 0
        while shape[row + leg + 1] > column:
            leg += 1
        if arm + leg == 0:
            shape[row] -= 1
            return row
        step = int(rng.random() * (arm + leg))
        if step < arm:
            column += step + 1
        else:
            row += step - arm + 1


@kernel
def _fill(shapes: Ints, rng: np.random.Generator, permutations: Ints) -> None:
    m = permutations.shape[1]
    tableau, left = np.empty((m, m), np.int64), np.empty(m + 1, np.int64)
    for draw in range(len(shapes)):
        shape = shapes[draw]
        for row in range(m + 1):
            left[row] = shape[row]
        for entry in range(m - 1, -1, -1):
            row = _hook_walk(left, entry + 1, rng)
            tableau[row, left[row]] = entry
        for place in range(m - 1, -1, -1):
            row = _hook_walk(shape, place + 1, rng)
            entry = tableau[row, shape[row]]
            for above in range(row - 1, -1, -1):
                column = shape[above] - 1
                while tableau[above, column] > entry:
                    column -= 1
                tableau[above, column], entry = entry, tableau[above, column]
            permutations[draw, place] = entry
