"""Estimates of the sampling variance of Kendall's tau-b that assume only independent pairs."""

import math

import numpy as np

from exactrank._threads import chunks
from exactrank._types import Floats, Ints
from exactrank.inference.paired import Cells

LEAST_VARIANCE = 1e-20  # anything less is rounding
_ENTRIES_PER_BATCH = 2**18


def estimated_slack(n: int, noise: float = 4.5) -> tuple[float, ...]:
    """For `normal_law`, from simulated coverage: the skew of tau, and the noise in its variance."""
    return 0.5 / math.sqrt(n), noise / n, 0.0, 0.15 / n


def unbiased_covariance(n: int, item_products: float, pair_products: float, means: float) -> float:
    """Of two means over pairs, a and b, for n >= 4 (Valz 1990, 6.8 to 6.12).

    Args:
        item_products: The sum over items of (its sum of a) times (its sum of b).
        pair_products: The sum over unordered pairs of a times b.
        means: The product of the two means.
    """
    mixed = (item_products - pair_products) / math.comb(n, 2)
    return (mixed - (2 * n - 3) * means) / math.comb(n - 2, 2)


def unbiased_variance(cells: Cells) -> float:
    """Unbiased without ties, and so it can be negative. With ties it is that of the linear part
    of tau-b, to which a pair adds  sign / sqrt(X Y) - tau (untied in x / X + untied in y / Y) / 2.
    """
    n, pairs = cells.x.n, math.comb(cells.x.n, 2)
    in_x, in_y, scores = cells.x.ordered_pairs, cells.y.ordered_pairs, cells.item_scores
    root = math.sqrt(in_x * in_y)
    tau = cells.score / root
    x_partners, y_partners = _untied_partners(cells)
    by_item = scores / root - tau / 2 * (x_partners / in_x + y_partners / in_y)
    merged = cells.merged().counts
    in_both = in_x + in_y - pairs + int(merged @ (merged - 1)) // 2
    by_pair = in_both / root**2 * (1 + tau**2 / 2) - 0.75 * tau**2 * (1 / in_x + 1 / in_y)
    return pairs**2 * unbiased_covariance(n, float(cells.counts @ by_item**2), by_pair, 0)


def jackknife_variance(cells: Cells) -> float:
    """From tau-b with each item left out in turn. NaN if that can leave a variable constant."""
    n = cells.x.n
    x_partners, y_partners = _untied_partners(cells)
    roots = np.sqrt(cells.x.ordered_pairs - x_partners) * np.sqrt(
        cells.y.ordered_pairs - y_partners
    )
    if not roots.all():
        return math.nan
    taus = (cells.score - cells.item_scores) / roots
    return (n - 1) / n * float(cells.counts @ (taus - cells.counts @ taus / n) ** 2)


def bootstrap_taus(cells: Cells, draws: int, rng: np.random.Generator) -> Floats:
    """Tau-b in each resample of the pairs. One in which a variable is constant counts as 0."""
    cells = cells.merged()
    n = cells.x.n
    taus = np.empty(draws)
    for part in chunks(draws, 1 + _ENTRIES_PER_BATCH // len(cells.counts)):
        counts = rng.multinomial(n, cells.counts / n, part.stop - part.start)
        twice_scores = (counts * cells.net_concordance(counts)).sum(axis=1)
        in_x, in_y = (n * n - _squared_totals(counts, own) for own in (cells.rows, cells.columns))
        taus[part] = twice_scores / np.sqrt(np.maximum(in_x * in_y, 1))
    return taus


def _squared_totals(counts: Ints, groups: Ints) -> Floats:
    """For each row of counts, the sum of the squares of its totals by group."""
    order = np.argsort(groups)
    starts = np.flatnonzero(np.diff(groups[order], prepend=-1))
    totals = np.add.reduceat(counts[:, order], starts, axis=1)
    return np.asarray(np.square(totals).sum(axis=1), dtype=np.float64)


def _untied_partners(cells: Cells) -> tuple[Ints, Ints]:
    """For an item in each cell, the items that differ from it in x, and in y."""
    return cells.x.n - cells.x.sizes[cells.rows], cells.y.n - cells.y.sizes[cells.columns]
