import functools
import itertools
import math
import operator
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from oracles import rss as oracle
from oracles.distances import distance
from shared import references, shared_file

import exactrank as er
from exactrank.distances.metrics import NAMES
from exactrank.models import rss
from exactrank.models.rss.concomitant import ConcomitantUnits
from exactrank.models.rss.orders import MisjudgedUnits

FIVE = ("kendall", "spearman", "footrule", "maximum", "lee")
TENTHS = [[7, 2, 1, 0], [1, 5, 2, 2], [0, 3, 6, 1], [1, 0, 4, 5]]  # not symmetric


@functools.cache
def exact_chances(faulty):
    rows = TENTHS if faulty else (10 * np.eye(5, dtype=int)).tolist()
    errors = [[Fraction(cell, 10) for cell in row] for row in rows]
    return np.array(errors, dtype=float), oracle.order_chances(errors)


def exact_law(faulty, metric, cycles, combine):
    errors, chances = exact_chances(faulty)
    identity = list(range(len(errors)))
    combined = operator.add if combine == "sum" else max
    return oracle.statistic_chances(
        chances, lambda order: distance(list(order), identity, metric), cycles, combined
    )


@pytest.mark.parametrize("faulty", [False, True])
def test_order_chances_match_exact_integrals(faulty):
    errors, chances = exact_chances(faulty)
    orders = np.random.default_rng(0).permutation(np.array(list(chances)))
    expected = [float(chances[tuple(order)]) for order in orders.tolist()]
    np.testing.assert_allclose(
        MisjudgedUnits.of(errors).order_chances(orders), expected, rtol=1e-13
    )


@pytest.mark.parametrize("metric", NAMES)
@pytest.mark.parametrize("faulty", [False, True])
@pytest.mark.parametrize(("cycles", "combine"), [(1, "sum"), (3, "sum"), (4, "maximum")])
def test_laws_match_enumeration(metric, faulty, cycles, combine):
    errors, expected = exact_chances(faulty)[0], exact_law(faulty, metric, cycles, combine)
    law = rss.null(len(errors), cycles, metric, combine=combine, errors=errors)
    values = sorted(expected)
    assert law.method == "exact"
    assert law.support() == (values[0], values[-1])
    np.testing.assert_allclose(law.pmf(values), [float(expected[v]) for v in values], rtol=1e-10)
    assert law.mean() == pytest.approx(float(sum(v * p for v, p in expected.items())))


def test_the_far_tail_keeps_its_accuracy():
    k, cycles = 9, 40
    one = oracle.order_chance(range(k)[::-1], np.eye(k, dtype=int).tolist())
    table = np.tile(np.arange(k)[::-1], (cycles, 1))
    summed = rss.perfect_ranking_test(table, "spearman")
    assert (summed.method, summed.pvalue) == ("exact", 0)
    assert summed.log_pvalue == pytest.approx(cycles * math.log(one), abs=1e-9)
    largest = rss.perfect_ranking_test(table, "kendall", combine="maximum")
    assert largest.pvalue == pytest.approx(float(1 - (1 - one) ** cycles), rel=1e-10, abs=0)


@pytest.mark.parametrize("combine", ["sum", "maximum"])
def test_simulation_follows_the_exact_law(combine):
    errors = exact_chances(True)[0]
    law = rss.null(4, 3, "footrule", combine=combine, errors=errors)
    draws = law.rvs(20_000, rng=1)
    assert abs(draws.mean() - law.mean()) < 4 * law.std() / math.sqrt(len(draws))


def test_large_sets_are_simulated_or_refused():
    table = np.arange(22) + np.random.default_rng(0).normal(0, 3, (2, 22))
    result = rss.perfect_ranking_test(table, budget=0.05)
    assert result.method == "monte-carlo"
    assert result.error > 0
    with pytest.raises(er.TooCostly):
        rss.perfect_ranking_test(table, method="exact")
    with pytest.raises(er.TooCostly, match="the exact power"):
        rss.power(22, 2, np.eye(22))


@pytest.mark.parametrize("metric", NAMES)
def test_ties_give_an_upper_bound(metric):
    found = rss.perfect_ranking_test([[2, 2, 1, 2, 5], [1, 3, 2, 4, 5]], metric)
    broken = [
        rss.perfect_ranking_test([[a, b, 1, c, 5], [1, 3, 2, 4, 5]], metric).pvalue
        for a, b, c in itertools.permutations([2, 3, 4])
    ]
    assert found.method == "upper-bound"
    assert found.pvalue == pytest.approx(max(broken))
    assert found.pvalue * (1 - found.error) == pytest.approx(min(broken))
    assert "Equal measurements in 1 of" in found.notes[0]


def test_missing_cycles_and_labels_are_left_out_with_notes():
    frame = pd.DataFrame({"Cycle": [7, 8, 9], "a": [1, 2, None], "b": [3, 1, 2], "c": [2, 4, 5]})
    result = rss.perfect_ranking_test(frame)
    assert (result.statistic, result.n, result.k, len(result.notes)) == (2, 2, 3, 2)
    assert result.to_dict()["combine"] == "sum"
    assert rss.perfect_ranking_test([3, 2, 1]).pvalue == pytest.approx(1 / 105)


@pytest.mark.parametrize("combine", ["sum", "maximum"])
def test_power(combine):
    errors, alpha = exact_chances(True)[0], 0.1
    perfect = rss.null(4, 2, "lee", combine=combine)
    law = exact_law(True, "lee", 2, combine)
    plain = sum(chance for value, chance in law.items() if perfect.sf(value - 1) <= alpha)
    options = {"alpha": alpha, "combine": combine}
    assert rss.power(4, 2, errors, "lee", randomized=False, **options) == pytest.approx(plain)
    assert rss.power(4, 2, errors, "lee", **options) > plain
    for size in (0.05, 1e-20):
        found = rss.power(5, 8, np.eye(5), "lee", alpha=size, combine=combine)
        assert found == pytest.approx(size, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rss.perfect_ranking_test([[1], [2]]), "column for each judged rank"),
        (lambda: rss.perfect_ranking_test([[1, 2], [3]]), "table must hold numbers"),
        (lambda: rss.perfect_ranking_test([["a", "b"]]), "table must hold numbers"),
        (lambda: rss.perfect_ranking_test([[1, None]]), "no complete cycle"),
        (lambda: rss.perfect_ranking_test([[1, 2]], combine="mean"), "combine must be"),
        (lambda: rss.null(2, 1, er.Hoeffding(np.eye(2))), "not a cost matrix"),
        (lambda: rss.null(1, 1), "k must be"),
        (lambda: rss.null(10**6, 1), "1000 at most"),
        (lambda: rss.null(3, 0), "cycles must be"),
        (lambda: rss.power(3, 1, np.eye(4)), "3 x 3 matrix"),
        (lambda: rss.power(3, 1, None), "3 x 3 matrix"),
        (lambda: rss.power(2, 1, [[1, 0], [0.5, 0.4]]), r"errors\[1\] sums to 0.9"),
        (lambda: rss.power(2, 1, [[2, -1], [0, 1]]), "probabilities"),
        (lambda: rss.power(2, 1, np.eye(2), alpha=5), "alpha"),
        (lambda: rss.concomitant_power(3, 1, 1.5), "rho must lie"),
        (lambda: rss.concomitant_power(25, 1, 0.5), "use smaller sets"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("metric", ["spearman", "cayley"])
@pytest.mark.parametrize("k", [2, 7])
def test_concomitants_that_are_perfect_useless_or_reversed_have_error_matrices(k, metric):
    for rho in (1, 0, -1):
        expected = rss.power(k, 2, rss.concomitant_errors(k, rho), metric)
        assert rss.concomitant_power(k, 2, rho, metric) == pytest.approx(expected, abs=1e-10)


def test_orders_by_a_concomitant_match_ranking_real_sets():
    rng, units = np.random.default_rng(0), ConcomitantUnits(3, 0.8)
    seen = np.sort(rng.normal(size=(100_000, 3, 3)), axis=2).diagonal(axis1=1, axis2=2)
    ranked = np.argsort(0.8 * seen + 0.6 * rng.normal(size=seen.shape), axis=1)
    for drawn in (ranked, units.sample(100_000, rng)):
        orders, counts = np.unique(drawn, axis=0, return_counts=True)
        assert units.order_chances(orders) == pytest.approx(counts / 100_000, abs=0.005)


def test_published_chances_of_orders():
    [entry] = references("nikolov", "RSS: probability of each order")
    found = MisjudgedUnits.of(np.eye(3)).order_chances(np.array(entry["inputs"]["orders"]) - 1)
    assert found == pytest.approx([float(Fraction(own)) for own in entry["expected"]], rel=1e-12)


def test_published_powers_of_ranking_by_a_concomitant():
    [entry] = references("nikolov", "RSS randomised one-cycle power when sets")
    rhos = entry["inputs"]["rho"]
    found = [[rss.concomitant_power(5, 1, rho, metric) for rho in rhos] for metric in FIVE]
    np.testing.assert_allclose(found, entry["expected"], atol=entry["tolerance"])


def test_published_critical_values():
    for entry in references("nikolov", "RSS perfect-ranking tests at level"):
        expected = entry["expected"]
        columns = (expected[name] for name in ("critical", "size", "gamma"))
        for metric, critical, size, gamma in zip(FIVE, *columns, strict=True):
            law = rss.null(5, entry["inputs"]["cycles"], metric)
            assert law.ppf(0.95) < critical
            assert law.sf(law.ppf(0.95)) == pytest.approx(size, abs=1e-8)
            assert law.sf(critical - 1) == pytest.approx(size, abs=1e-8)
            assert (0.05 - size) / law.pmf(law.ppf(0.95)) == pytest.approx(gamma, abs=1e-6)


def test_spray_data():
    for entry in references("nikolov", "RSS spray data: order vectors"):
        table = pd.read_csv(shared_file(entry["inputs"]["data"]))
        results = [rss.perfect_ranking_test(table, metric) for metric in FIVE]
        assert [result.statistic for result in results] == entry["expected"]["statistic"]
        assert [r.pvalue for r in results] == pytest.approx(entry["expected"]["p"], abs=1e-7)


def test_published_powers():
    [entry] = references("nikolov", "RSS randomised five-cycle power")
    errors = rss.error_matrix(5, 0.494, "footrule")
    found = [rss.power(5, 5, errors, metric) for metric in FIVE]
    assert found == pytest.approx(entry["expected"], abs=entry["tolerance"])
    [entry] = references("nikolov", "RSS randomised one-cycle power from")
    sizes, rhos = entry["inputs"]["k"], entry["inputs"]["rho"]
    found = [
        [
            [rss.power(k, 1, rss.concomitant_errors(k, rho), metric) for rho in rhos]
            for metric in FIVE
        ]
        for k in sizes
    ]
    np.testing.assert_allclose(found, entry["expected"], atol=entry["tolerance"])
