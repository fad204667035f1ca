import itertools

import numpy as np
import pytest
from oracles.distances import METRICS
from scipy import stats
from shared import references

import exactrank as er

COSTS = er.Hoeffding([[0, 1, 2, 5], [3, 0, 1, 1], [2, 2, 0, 4], [1, 0.5, 1, 0]])


@pytest.mark.parametrize("metric", [*METRICS, COSTS])
def test_one_scale_has_mean_zero_and_the_other_spans_minus_one_to_one(metric):
    orders = list(itertools.permutations(range(4)))
    by_mean = [er.similarity(range(4), order, metric) for order in orders]
    by_largest = [er.similarity(range(4), order, metric, scale="largest") for order in orders]
    assert (np.mean(by_mean), max(by_mean)) == pytest.approx((0, 1), abs=1e-13)
    assert (min(by_largest), max(by_largest)) == (-1, 1)


@pytest.mark.parametrize("scale", ["mean", "largest"])
def test_rho_and_tau(scale):
    x, y = np.random.default_rng(0).random((2, 30))
    for metric, peer in (("spearman", stats.spearmanr), ("kendall", stats.kendalltau)):
        assert er.similarity(x, y, metric, scale=scale) == pytest.approx(peer(x, y).statistic)


def test_published_values_with_ties():
    [entry] = references("marden", "Spearman distance with ties")
    for z, expected in zip(entry["inputs"]["z"], entry["expected"]["rho"], strict=True):
        found = [
            er.similarity(entry["inputs"]["w"], z, "spearman", ties=ties)
            for ties in ("average", "hausdorff", "minimum", "maximum")
        ]
        assert found == pytest.approx(expected, abs=5e-5)


def test_a_sampled_distance_keeps_its_standard_error():
    x, y = np.arange(30) // 10, np.arange(30) % 3
    found = er.similarity(x, y, "ulam", scale="largest", budget=0)
    sampled = er.distance(x, y, "ulam", budget=0)
    assert found == pytest.approx(1 - sampled / 14.5)
    assert found.standard_error == pytest.approx(sampled.standard_error / 14.5)


def test_a_sampled_mean_gives_a_standard_error():
    m = 3000
    found = er.similarity(range(m), range(m, 0, -1), "ulam")
    longest = 2 * m**0.5 - 1.7711 * m ** (1 / 6) + 0.51  # Tracy and Widom's mean
    assert abs(found - (1 - (m - 1) / (m - longest))) < 4 * found.standard_error < 1e-3


def test_bad_input():
    with pytest.raises(ValueError, match="at least 2 items"):
        er.similarity([1], [1])
    with pytest.raises(ValueError, match="scale must be one of"):
        er.similarity([1, 2], [1, 2], scale="unit")
    with pytest.raises(ValueError, match="use distance"):
        er.similarity([1, 2], [1, 2], "hamming", ties="labels")
