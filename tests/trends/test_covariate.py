import math

import numpy as np
import pytest
from oracles import trends as oracle
from scipy import stats

import exactrank as er


def check_regression(result, of_values, of_covariate, observed):
    (var_y, covariance), (_, var_x) = np.cov(of_values, of_covariate, bias=True)
    score, variance = observed @ [1, -covariance / var_x], var_y - covariance**2 / var_x
    assert (result.s, result.var_s) == pytest.approx((score, variance))
    assert result.pvalue == pytest.approx(2 * stats.norm.sf(abs(score) / math.sqrt(variance)), 1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_partial_score_is_the_residual_over_all_permutations(seed):
    rng = np.random.default_rng(seed)
    times, values, flow = rng.integers(6, size=(3, 9))
    kinds, seasons = rng.choice([-1, 0, 0, 0, 1], 9), np.arange(9) % 2
    blocks = [seasons == 0, seasons == 1]
    y = oracle.convolved_scores((times[own], values[own], kinds[own]) for own in blocks)
    x = oracle.convolved_scores((times[own], flow[own]) for own in blocks)
    options = {"censored": oracle.marks(kinds), "season": seasons, "covariate": flow}
    check_regression(er.trend(values, times, **options), y, x, np.array([y[0], x[0]]))

    y = oracle.scores_of_permuted_years(times, values, kinds, seasons)
    x = oracle.scores_of_permuted_years(times, flow, None, seasons)
    result = er.trend(values, times, serial="hirsch-slack", **options)
    check_regression(result, y, x, np.array([y[0], x[0]]))


def test_a_covariate_uncovers_a_trend():
    rng = np.random.default_rng(1)
    flow = rng.normal(size=40)
    values = 3 * flow + np.arange(40) / 30 + rng.normal(size=40) / 4
    flow[5] = np.nan
    plain, partial = er.trend(values), er.trend(values, covariate=flow)
    assert (plain.direction, partial.direction, partial.n) == ("unclear", "increasing", 39)
    assert (partial.method, partial.statistic) == ("normal", partial.s)
    assert partial.null.sf(partial.observed) == pytest.approx(partial.pvalue / 2)


def test_covariates_that_say_nothing_or_everything():
    values = [1, 3, 2, 4, 5]
    constant, same = (er.trend(values, covariate=flow) for flow in ([7] * 5, values))
    assert (constant.pvalue, constant.method) == (pytest.approx(1 / 12), "exact")
    assert "does not vary" in constant.notes[0]
    assert (same.pvalue, same.s, same.var_s) == (1, 0, 0)
    assert "nothing to test" in same.notes[0]


@pytest.mark.parametrize(("alternative", "tail"), [("two-sided",) * 2, ("decreasing", "less")])
def test_spearman_holds_a_covariate_or_the_seasonal_means_fixed(alternative, tail):
    rng = np.random.default_rng(2)
    dates = np.datetime64("2010-01") + np.arange(60)
    flow = rng.normal(size=60)
    values = 2 * np.sin(np.arange(60) * np.pi / 6) + flow - np.arange(60) / 20
    means = np.tile(values.reshape(5, 12).mean(axis=0), 5)
    for options, given in (({"covariate": flow}, flow), ({"season": "month"}, means)):
        result = er.trend(values, dates, metric="spearman", alternative=alternative, **options)
        expected = er.partial_spearman(values, dates, given, alternative=tail)
        for name in ("statistic", "pvalue", "error"):
            assert getattr(result, name) == pytest.approx(getattr(expected, name), rel=1e-12)
        assert result.direction == "decreasing"
        assert result.slope == er.trend(values, dates, **options).slope


@pytest.mark.parametrize("values", [[1, 3, 2], [1, 3, 2, 5, 4]])
def test_spearman_with_nothing_to_test(values):
    result = er.trend(values, covariate=range(len(values)), metric="spearman")
    assert (result.pvalue, result.direction) == (1, "unclear")
    assert math.isnan(result.statistic)
    assert result.notes


def test_a_covariate_in_the_order_of_time_leaves_no_test():
    values = np.arange(60) / 20 + np.random.default_rng(0).normal(size=60)
    result = er.trend(values, covariate=np.arange(60) ** 2)
    assert (result.pvalue, result.direction) == (1, "unclear")
    assert "same order as time" in result.notes[0]


@pytest.mark.parametrize("metric", ["kendall", "spearman"])
@pytest.mark.parametrize("rise", [0, -10])
def test_a_trending_covariate_is_noted(metric, rise):
    flow, noise = np.random.default_rng(1).normal(size=(2, 60))
    flow += np.linspace(0, rise, 60)
    notes = er.trend(flow + noise, covariate=flow, metric=metric).notes
    assert any("strong trend of its own" in note for note in notes) == bool(rise)
