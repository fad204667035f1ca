"""How far a sum of scores is from a smooth law.

Lumps at a spacing h are a peak of the characteristic function at w = 2 pi / h, and move a tail
by the mass in 2 |peak| / w lattice steps. The peak is at most about s^m, where s is the largest
singular value of the table of exp(i w score), weighted by the margins.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from exactrank._types import Floats, Ints

_COMMONEST = 3  # groups on each side whose exchanges suggest the spacings
_HARMONICS = 12
_MOST_GROUPS = 40  # on each side; the rarest of the others are left out


def ripple(scores: Callable[[Ints, Ints], Floats], rows: Ints, columns: Ints) -> float:
    """The lattice steps by which lumps may move a tail. `scores` takes indices of groups."""
    m = int(rows.sum())
    i, j = _commonest(rows), _commonest(columns)
    table = scores(i[:, None], j)
    table = table - table[:, :1] - table[0] + table[0, 0]
    spacings = {
        abs(table[a, c] + table[b, d] - table[a, d] - table[b, c])
        for a, b in itertools.combinations(range(min(len(i), _COMMONEST)), 2)
        for c, d in itertools.combinations(range(min(len(j), _COMMONEST)), 2)
    }
    periods = np.unique(np.array([*spacings, 4.0])[:, None] / np.arange(1, _HARMONICS + 1))
    periods = periods[periods >= 2]
    weights = np.sqrt(np.outer(rows[i] / rows[i].sum(), columns[j] / columns[j].sum()))
    waves = weights * np.exp(2j * math.pi * table / periods[:, None, None])
    peaks = np.linalg.svd(waves, compute_uv=False)[:, 0] ** m
    return float(np.linalg.norm(peaks * periods) / math.pi)


def _commonest(sizes: Ints) -> Ints:
    """The largest groups. Among equals the choice is scattered, so as to be typical."""
    scatter = np.arange(len(sizes)) * 0.6180339887 % 1
    keys = -(sizes + scatter)
    chosen = np.argpartition(keys, min(_MOST_GROUPS, len(sizes) - 1))[:_MOST_GROUPS]
    return chosen[np.argsort(keys[chosen])]
