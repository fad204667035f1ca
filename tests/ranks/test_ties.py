import numpy as np
import pytest
from oracles.kendall import pair_signs
from scipy import stats

from exactrank.ranks.ties import TiePattern, rank


@pytest.mark.parametrize("n", [1, 50, 5000])
def test_midranks_are_scipys_even_for_values_that_differ_in_the_last_bit(n):
    rng = np.random.default_rng(n)
    close = rng.choice([-1.0, 1.0], n) * (1 + rng.integers(0, n, n) * 2.0**-52)
    special = rng.choice([-np.inf, -0.0, 0.0, 5e-324, np.inf], n)
    for values in (rng.normal(size=2 * n)[::2], rng.normal(size=n).round(1), close, special):
        assert (rank(values).midranks == stats.rankdata(values)).all()


def test_a_censored_pattern_keeps_the_order_of_every_pair():
    rng = np.random.default_rng(0)
    for _ in range(300):
        n = rng.integers(1, 9)
        values, kinds = rng.integers(0, 5, n), rng.choice([-1, 0, 0, 1], n).astype(np.int8)
        ranked, signs = rank(values, kinds), pair_signs(values, kinds)
        assert (ranked.pattern.below[ranked.groups] == (signs > 0).sum(axis=1)).all()
        assert (ranked.pattern.above[ranked.groups] == (signs < 0).sum(axis=1)).all()


@pytest.mark.parametrize(
    ("sizes", "message"), [([2, 2], "must sum to m = 5"), ([0, 5], "at least 1"), (5, "a list")]
)
def test_bad_tie_sizes_are_named(sizes, message):
    with pytest.raises(ValueError, match=message):
        TiePattern.from_argument("x_ties", sizes, 5)
