"""How far a sum of scores is from a smooth law.

Lumps at a spacing h are a peak of the characteristic function at w = 2 pi / h, and move a tail
by the mass in 2 |peak| / w lattice steps. The peak is at most about s^m, where s is the largest
singular value of the table of exp(i w score), weighted by the margins.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from exactrank._types import Floats, Ints

_COMMONEST = 3  # groups on each side whose exchanges suggest the spacings
_CELLS = 60_000  # in all the tables tried
_MOST_PEAKS = 48
_MOST_GROUPS = 24  # on each side; the rarest of the others are left out


class Lumps(NamedTuple):
    """Spacings in lattice steps, and the log of the peak at each.

    Towards an end, fewer items are free to smooth the law: their share is taken to be the share
    of the way that is left, to the power `decay`.
    """

    periods: Floats
    log_peaks: Floats
    decay: float | Floats = 0.4
    safety: float = 1.3

    def log_error(self, left: Floats, hazard: Floats) -> Floats:
        """How far the lumps may move the log of a tail, with this share of the way left."""
        peaks = np.exp(left[:, None] ** self.decay * self.log_peaks)
        steps = np.linalg.norm(peaks * self.periods, 4, axis=1) / math.pi
        return np.asarray(self.safety * np.log1p(steps * np.abs(hazard)))


def find_lumps(scores: Callable[[Ints, Ints], Floats], rows: Ints, columns: Ints) -> Lumps:
    """The likeliest spacings. `scores` takes indices of row and column groups."""
    m = int(rows.sum())
    i, j = _commonest(rows), _commonest(columns)
    table = scores(i[:, None], j)
    table = table - np.median(table, axis=0)
    table -= np.median(table, axis=1, keepdims=True)
    spacings = {
        abs(table[a, c] + table[b, d] - table[a, d] - table[b, c])
        for a, b in itertools.combinations(range(min(len(i), _COMMONEST)), 2)
        for c, d in itertools.combinations(range(min(len(j), _COMMONEST)), 2)
    }
    spacings.add(np.abs(table).max())  # outlying scores make lumps of their own
    harmonics = np.arange(1, max(_CELLS // (table.size * (len(spacings) + 1)), 4) + 1)
    periods = np.unique(np.array([*spacings, 12.0])[:, None] / harmonics)
    periods = periods[periods >= 2]
    weights = np.sqrt(np.outer(rows[i] / rows[i].sum(), columns[j] / columns[j].sum()))

    def log_peaks(periods: Floats) -> Floats:
        waves = weights * np.exp(2j * math.pi * table / periods[:, None, None])
        return np.asarray(m * np.log(np.linalg.svd(waves, compute_uv=False)[:, 0]))

    heights = log_peaks(periods)
    chosen = np.argsort(-heights / 2 - np.log(periods))[:_MOST_PEAKS]
    # A point on the slope down from frequency 0 belongs to the smooth law.
    chosen = chosen[heights[chosen] > log_peaks(math.sqrt(2) * periods[chosen])]
    # The fewer the groups, the nearer a peak comes to its bound.
    safety = 2.1 * (min(*table.shape, 8) / 2) ** -0.3
    return Lumps(periods[chosen], heights[chosen], safety=safety)


def _commonest(sizes: Ints) -> Ints:
    """The largest groups. Among equals the choice is scattered, so as to be typical."""
    scatter = np.arange(len(sizes)) * 0.6180339887 % 1
    keys = -(sizes + scatter)
    chosen = np.argpartition(keys, min(_MOST_GROUPS, len(sizes) - 1))[:_MOST_GROUPS]
    return chosen[np.argsort(keys[chosen])]
