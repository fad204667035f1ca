import itertools
import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from oracles.distances import distance
from oracles.rss import order_chance
from scipy.stats import chi2
from shared import references, shared_file

import exactrank as er
from exactrank.distances.metrics import NAMES
from exactrank.models import rss


def metric_of(name):
    return name.removesuffix("_sq")


@pytest.mark.parametrize("metric", NAMES)
def test_error_matrix_matches_enumeration(metric):
    expected = np.zeros((4, 4))
    for judged in itertools.permutations(range(4)):
        expected[judged, range(4)] += math.exp(-0.7 * distance(judged, range(4), metric))
    expected /= expected[0].sum()
    np.testing.assert_allclose(rss.error_matrix(4, 0.7, metric), expected, rtol=1e-10)
    np.testing.assert_allclose(rss.error_matrix(4, 0, metric), 0.25)
    np.testing.assert_array_equal(rss.error_matrix(4, math.inf, metric), np.eye(4))


def test_rows_are_judged_ranks_under_uneven_costs():
    metric = er.Hoeffding([[0, 1, 5], [4, 0, 1], [1, 3, 0]])
    expected = np.zeros((3, 3))
    for judged in itertools.permutations(range(3)):
        expected[judged, range(3)] += math.exp(-er.distance(judged, [0, 1, 2], metric))
    np.testing.assert_allclose(rss.error_matrix(3, 1, metric), expected / expected[0].sum())


def test_fraction_errors():
    np.testing.assert_allclose(rss.fraction_errors(3, 0.3)[0], [0.8, 0.1, 0.1])
    np.testing.assert_allclose(
        rss.fraction_errors(3, 0.3, "inverse")[:2], [[0.7, 0, 0.3], [0, 1, 0]]
    )
    neighbours = rss.fraction_errors(4, 0.2, "neighbour")
    np.testing.assert_allclose(neighbours[:2], [[0.9, 0.1, 0, 0], [0.1, 0.8, 0.1, 0]])


@pytest.mark.parametrize("rho", [-1, -0.6, 0, 0.3, 0.9, 0.999999, 1])
def test_concomitant_errors_have_the_known_moments(rho):
    assert rss.concomitant_errors(2, rho)[0, 0] == pytest.approx(0.5 + math.asin(rho) / math.pi)
    k = 7
    errors, centred = rss.concomitant_errors(k, rho), np.arange(k) - (k - 1) / 2
    spearman = centred @ errors @ centred / (centred @ centred)
    expected = 6 / (math.pi * (k + 1)) * (math.asin(rho) + (k - 2) * math.asin(rho / 2))
    assert spearman == pytest.approx(expected, abs=1e-12)
    np.testing.assert_allclose([errors.sum(axis=0), errors.sum(axis=1)], 1, rtol=1e-12)


def test_fit_maximises_the_exact_likelihood_with_ties():
    table = [[1, 2, 3], [2, 1, 3], [1, 3, 2], [3, 1, 2], [1, 1, 2], [1, 2, 3]] * 6
    orders = [[(0, 1, 2)]] * 2 + [[(1, 0, 2)], [(0, 2, 1)], [(1, 2, 0)], [(0, 1, 2), (1, 0, 2)]]

    def loglik(theta):
        errors = rss.error_matrix(3, theta).tolist()
        return 6 * sum(math.log(sum(order_chance(o, errors) for o in own)) for own in orders)

    found = rss.fit(table, confidence=0.9)
    assert found.loglik == pytest.approx(loglik(found.theta))
    assert found.loglik > max(loglik(found.theta + step) for step in (-1e-3, 1e-3))
    for end in (found.theta_low, found.theta_high):
        assert 2 * (found.loglik - loglik(end)) == pytest.approx(chi2.ppf(0.9, 1))
    assert "6 of the cycles" in found.notes[0]
    assert found.to_dict()["errors"] == rss.error_matrix(3, found.theta).tolist()


@pytest.mark.parametrize("metric", NAMES)
def test_fit_recovers_a_simulated_judge(metric):
    rng, k, cycles, theta = np.random.default_rng(3), 4, 2000, 0.6
    rankings = np.array(list(itertools.permutations(range(k))))
    weights = np.exp(
        [-theta * distance(ranking, range(k), metric) for ranking in rankings.tolist()]
    )
    judged = rankings[rng.choice(len(rankings), (cycles, k), p=weights / weights.sum())]
    sets = np.sort(rng.normal(size=(cycles, k, k)))
    table = sets[judged == np.arange(k)[:, None]].reshape(cycles, k)
    found = rss.fit(table, metric, confidence=0.999)
    assert theta - 0.3 < found.theta_low < theta < found.theta_high < theta + 0.3


def test_boundaries():
    perfect, reversed_ = rss.fit([[1, 2, 3]] * 9), rss.fit([[3, 2, 1]] * 9)
    assert (perfect.theta, perfect.theta_high, perfect.accuracy) == (math.inf, math.inf, 1)
    assert 0 < perfect.theta_low < math.inf
    assert perfect.loglik == pytest.approx(9 * math.log(64 / 105))
    assert (reversed_.theta, reversed_.theta_low) == (0, 0)
    assert "infinite" in perfect.notes[0]
    assert "theta is 0" in reversed_.notes[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rss.error_matrix(5, -0.5), "theta must be 0"),
        (lambda: rss.error_matrix(5, math.nan), "theta must be 0"),
        (lambda: rss.error_matrix(10, 1, "ulam"), "no exact error matrix"),
        (lambda: rss.fraction_errors(3, 1.5), "fraction"),
        (lambda: rss.fraction_errors(3, 0.5, "other"), "kind"),
        (lambda: rss.concomitant_errors(3, 2), "rho"),
        (lambda: rss.concomitant_errors(31, 0.5), "30 at most"),
        (lambda: rss.error_matrix(5, 0.1, method="normal"), "needs a sum of costs"),
        (lambda: rss.error_matrix(8, 1 / 3, "spearman", method="normal"), "approximation fails"),
        (lambda: rss.error_matrix(900, 50, "footrule", method="normal"), "approximation fails"),
        (lambda: rss.fit([range(21)]), "rows are cycles"),
        (lambda: rss.fit([[1] * 12]), "more digits"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_normal_approximation_has_the_moments_of_the_rankings_with_one_rank_fixed():
    metric = er.Hoeffding(np.random.default_rng(0).random((4, 4)))
    judged = np.array(list(itertools.permutations(range(4))))
    d = metric.cost_matrix[judged, range(4)].sum(axis=1)
    fixed = [[d[judged[:, j] == i] for j in range(4)] for i in range(4)] - d.mean()
    expected = np.exp(-0.5 * fixed.mean(axis=2) + (fixed.var(axis=2) - d.var()) / 8) / 4
    found = rss.error_matrix(4, 0.5, metric, method="normal")
    assert found == pytest.approx(expected)
    assert found == pytest.approx(rss.error_matrix(4, 0.5, metric), abs=1e-3)


def test_published_error_matrices():
    for title, method in (("RSS error matrix", "exact"), ("Theorem 4.1", "normal")):
        for entry in references("nikolov", title):
            k, theta, metric = (entry["inputs"][name] for name in ("k", "theta", "distance"))
            found = rss.error_matrix(k, -Fraction(theta), metric, method=method)
            found = found[: len(entry["expected"])] / found[0].sum()
            np.testing.assert_allclose(found, entry["expected"], atol=entry["tolerance"], rtol=0)
    [entry] = references("nikolov", "Lee marginals")
    for method, expected in zip(("exact", "normal"), entry["expected"], strict=True):
        row = rss.error_matrix(8, 0.379, "lee", method=method)[0]
        assert 100 * row[:5] / row.sum() == pytest.approx(expected, abs=entry["tolerance"])


def test_spray_data():
    for entry in references("nikolov", "RSS spray data: MLE"):
        table = pd.read_csv(shared_file(entry["inputs"]["data"]))
        for name, expected in entry["expected"].items():
            for metric in NAMES if name == "all_eight" else [metric_of(name)]:
                found = rss.fit(table, metric)
                assert found.theta == pytest.approx(-float(expected["theta"]), abs=0.01)
                assert found.loglik == pytest.approx(expected["loglik"], abs=0.001)


def test_published_single_cycles():
    for entry in references("nikolov", "RSS: MLE of theta from one cycle"):
        inputs, expected = entry["inputs"], entry["expected"]
        fits = [rss.fit(np.argsort(inputs["order"]), metric_of(m)) for m in inputs["models"]]
        assert [-found.theta for found in fits] == pytest.approx(expected["theta"], abs=0.001)
        powers = [
            [rss.power(5, 1, found.errors, metric_of(name)) for found in fits]
            for name in inputs["statistics"]
        ]
        np.testing.assert_allclose(powers, expected["power"], atol=0.001)
