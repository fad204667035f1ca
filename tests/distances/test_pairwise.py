import numpy as np
import pandas as pd
import pytest
from oracles.distances import METRICS, random_ranking

import exactrank as er

COSTS = er.Hoeffding(np.random.default_rng(0).integers(0, 9, (5, 5)) / 4)


def one_at_a_time(first, second, metric, ties="average"):
    return [[er.distance(x, y, metric, ties=ties) for y in second] for x in first]


@pytest.mark.parametrize("metric", [*METRICS, COSTS])
def test_complete_rankings_across_tiles(metric):
    rng = np.random.default_rng(1)
    table = rng.random((600, 5))
    matrix = er.pairwise(table, metric=metric)
    rows = [0, 255, 256, 300, 599]
    expected = one_at_a_time(table[rows], table[rows], metric)
    np.testing.assert_array_equal(matrix[np.ix_(rows, rows)], expected)
    np.testing.assert_array_equal(er.pairwise(table[:300], table, metric=metric), matrix[:300])


@pytest.mark.parametrize("gaps", [0, 0.2])
@pytest.mark.parametrize("ties", ["average", "hausdorff", "minimum", "maximum"])
@pytest.mark.parametrize("metric", [*METRICS, COSTS])
def test_ties_and_gaps(metric, ties, gaps):
    rng = np.random.default_rng(2)
    table = [random_ranking(rng, 5, gaps) for _ in range(4)]
    table.append(table[1])
    expected = one_at_a_time(table, table, metric, ties)
    square = er.pairwise(table, metric=metric, ties=ties)
    np.testing.assert_allclose(square, expected, rtol=1e-13)
    assert metric == COSTS or (square == square.T).all()
    found = er.pairwise(table[:2], table, metric=metric, ties=ties)
    np.testing.assert_allclose(found, expected[:2], rtol=1e-13)


@pytest.mark.parametrize(
    ("metric", "ties", "m"),
    [
        ("ulam", "strict-x", 9),
        ("ulam", "strict-y", 9),
        ("hamming", "labels", 9),
        ("cayley", "labels", 9),
        ("kendall", "average", 300),
        ("footrule", "average", 300),
    ],
)
def test_alternatives_and_long_rankings(metric, ties, m):
    table = np.random.default_rng(3).permuted(np.tile(np.arange(m) // 3, (5, 1)), axis=1)
    expected = one_at_a_time(table, table, metric, ties)
    np.testing.assert_array_equal(er.pairwise(table, metric=metric, ties=ties), expected)


def test_items_are_paired_by_name():
    rankings = er.Rankings([[1, 2, 3]], items="abc", counts=[5])
    assert er.pairwise(rankings, pd.DataFrame([[3, 1, 2]], columns=list("cab"))).tolist() == [[0]]
    with pytest.raises(ValueError, match="different items"):
        er.pairwise(rankings, er.Rankings([[1, 2, 3]], items="xyz"))
    with pytest.raises(ValueError, match="3 columns and others has 2"):
        er.pairwise(rankings, [[1, 2]])


def test_an_entry_is_never_sampled():
    with pytest.raises(er.TooCostly, match="distance"):
        er.pairwise([np.arange(40), np.arange(40) // 20], metric="ulam")


@pytest.mark.parametrize("m", [1800, 1900])
def test_the_largest_spearman_distance_does_not_overflow(m):
    found = er.pairwise([np.arange(m)], np.tile(-np.arange(m), (20, 1)), metric="spearman")
    assert (found == m * (m * m - 1) // 3).all()
