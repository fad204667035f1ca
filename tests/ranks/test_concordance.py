import numpy as np
import pytest
from oracles.trends import sure_signs

from exactrank.ranks.concordance import count_pairs
from exactrank.ranks.ties import rank


@pytest.mark.parametrize("sides", [[0], [-1, 0, 0], [0, 0, 1], [-1, 0, 1], [-1, 1], [-1]])
def test_against_every_pair(sides):
    rng = np.random.default_rng(len(sides))
    for _ in range(150):
        n = rng.choice([1, 2, 3, 5, 9, 70, 140])
        x, y = (rng.integers(rng.choice([1, 3, 10, 10**9]), size=n) for _ in range(2))
        kinds = rng.choice(sides, n).astype(np.int8)
        products = np.triu(sure_signs(x) * sure_signs(y, kinds))
        pairs = count_pairs(rank(x), rank(y, kinds))
        assert pairs == ((products > 0).sum(), (products < 0).sum())
        assert pairs.score == products.sum()
