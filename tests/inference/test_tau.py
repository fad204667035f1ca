import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from oracles import correlation as oracle
from oracles.kendall import pair_signs, score
from scipy import stats
from shared import references

import exactrank as er


@pytest.mark.parametrize("tau", [Fraction(-9, 10), Fraction(0), Fraction(2, 5), Fraction(1)])
def test_the_law_matches_enumeration(tau):
    masses = Counter()
    for ranks, chance in oracle.inversion_model(5, tau).items():
        masses[Fraction(score(range(5), ranks), 10)] += chance
    law = er.tau_law(5, float(tau))
    assert law.pmf(list(masses)) == pytest.approx(list(masses.values()), rel=1e-12)
    raw = [sum(mass * value**r for value, mass in masses.items()) for r in range(1, 6)]
    assert law.cumulants(5) == er.convert_moments(raw, "raw", "cumulants")


def test_the_published_law():
    [entry] = references("valz", "Inversion-vector model")
    law = er.tau_law(4, 0.4)
    for discordant, mass in entry["expected"]["Q"].items():
        assert law.pmf(1 - int(discordant) / 3) == pytest.approx(Fraction(mass), rel=1e-12)
    assert law.cumulants(2) == [Fraction(2, 5), Fraction(entry["expected"]["var_t"])]


def test_far_tails_and_the_approximation():
    points = [0.05, 0.2]
    exact, curve = (er.tau_law(180, 0.3, method=method) for method in ("exact", "approximate"))
    assert curve.cdf(points) == pytest.approx(exact.cdf(points), rel=0.01)
    assert er.tau_law(180, 0).logcdf(-1) == pytest.approx(-math.lgamma(181), rel=1e-12)


def test_samples_follow_the_model():
    chances = oracle.inversion_model(4, Fraction(2, 5))
    seen = Counter(map(tuple, er.tau_rankings(4, 0.4, 20_000, rng=0).tolist()))
    expected = [20_000 * float(chance) for chance in chances.values()]
    assert stats.chisquare([seen[ranks] for ranks in chances], expected).pvalue > 0.01
    long = er.tau_rankings(3000, -0.6, rng=1)
    assert sorted(long) == list(range(1, 3001))
    assert er.kendall(range(3000), long).statistic == pytest.approx(-0.6, abs=0.04)
    assert [er.tau_rankings(3, tau).tolist() for tau in (1, -1)] == [[1, 2, 3], [3, 2, 1]]


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize("alpha", [0.001, 1 / 12, 0.3])
def test_power_is_the_chance_that_kendall_rejects(alpha, alternative):
    expected = sum(
        chance
        for ranks, chance in oracle.inversion_model(5, Fraction(1, 2)).items()
        if er.kendall(range(5), ranks, alternative=alternative).pvalue <= alpha + 1e-12
    )
    found = er.tau_power(5, 0.5, alpha=alpha, alternative=alternative)
    assert found == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("tau", "power"), [(0.4, 0.8), (-0.7, 0.9), (0.6, 0.3), (1, 0.99)])
def test_the_sample_size_is_the_first_with_enough_power(tau, power):
    first = next(n for n in range(2, 99) if er.tau_power(n, tau) >= power)
    assert er.tau_sample_size(tau, power=power) == first


def test_a_large_sample_size():
    normal = 4 / 9 * ((stats.norm.ppf(0.975) + stats.norm.ppf(0.8)) / 0.02) ** 2
    assert er.tau_sample_size(0.02) == pytest.approx(normal, rel=1e-3)


def test_the_published_model_test():
    [entry] = references("valz", "Model test and")
    y = [*range(6, -1, -1), *range(7, 15)]  # 21 of 105 pairs are discordant
    result = er.tau_test(range(15), y, tau0=0.4, variance="model", method="normal")
    assert [result.tau_low, result.tau_high] == pytest.approx(
        entry["expected"]["interval"], abs=1e-9
    )
    assert result.pvalue == pytest.approx(2 * stats.norm.sf(entry["expected"]["z"]), rel=1e-9)
    at_zero = er.tau_test(range(15), y, variance="model")
    assert at_zero.method == "exact"
    assert at_zero.pvalue == pytest.approx(er.kendall(range(15), y).pvalue, rel=1e-11)


def test_the_published_unbiased_variances():
    [entry] = references("valz", "Unbiased covariances")
    x1, x2, x3 = entry["inputs"].values()
    expected = Fraction(entry["expected"]["covariance_matrix"][2][2])
    assert er.tau_test(x2, x3, variance="unbiased").standard_error ** 2 == pytest.approx(expected)
    negative = er.tau_test(x1, x2, variance="unbiased")
    assert negative.variance == "model"
    assert "not positive" in negative.notes[0]


def test_variances_with_ties_follow_their_definitions():
    x, noise = np.random.default_rng(0).integers(0, 4, (2, 12))
    y = x + 2 * noise
    a, b = pair_signs(x), pair_signs(y)
    unbiased = oracle.delta_variance(lambda s, u, v: s / (u * v) ** 0.5, [a * b, a * a, b * b])
    left_out = [stats.kendalltau(np.delete(x, i), np.delete(y, i)).statistic for i in range(12)]
    for variance, expected in (("unbiased", unbiased), ("jackknife", 11 * np.var(left_out))):
        for data in ((x, y), (pd.crosstab(x, y),)):
            found = er.tau_test(*data, variance=variance).standard_error
            assert found**2 == pytest.approx(expected, rel=1e-6)
    resamples = np.random.default_rng(1).integers(0, 12, (4000, 12))
    rows, columns = resamples[:, :, None], resamples[:, None, :]
    s, u, v = (own[rows, columns].sum(axis=(1, 2)) for own in (a * b, a * a, b * b))
    found = er.tau_test(x, y, variance="bootstrap").standard_error
    assert found == pytest.approx(np.std(s / np.sqrt(u * v)), rel=0.06)


@pytest.mark.parametrize("variance", ["jackknife", "bootstrap", "unbiased"])
def test_the_interval_holds_the_values_that_the_test_accepts(variance):
    x, noise = np.random.default_rng(2).normal(size=(2, 60))
    result = er.tau_test(x, x + noise, variance=variance, confidence=0.9)
    for tau0, alternative in ((result.tau_low, "greater"), (result.tau_high, "less")):
        edge = er.tau_test(x, x + noise, variance=variance, tau0=tau0, alternative=alternative)
        assert edge.pvalue == pytest.approx(0.05, rel=1e-8)


def test_the_default_covers_where_the_model_does_not():
    rng = np.random.default_rng(3)
    samples = [(x, x * rng.choice([-1, 1], 30)) for x in rng.normal(size=(400, 30))]
    default = [er.tau_test(*own) for own in samples]
    model = [er.tau_test(*own, variance="model") for own in samples]
    assert np.mean([own.tau_low < 0 < own.tau_high for own in default]) > 0.93
    assert np.mean([own.tau_low < 0 < own.tau_high for own in model]) < 0.85


@pytest.mark.parametrize("variance", ["jackknife", "unbiased"])
def test_a_far_tail_is_neither_zero_nor_exact(variance):
    result = er.tau_test([[10**9, 10**7], [10**7, 10**9]], variance=variance)
    z = result.observed / result.null.std()
    assert (result.method, z > 2**14) == ("normal", True)
    assert result.log_pvalue == pytest.approx(math.log(2) + stats.norm.logsf(z))


def test_perfect_agreement_still_has_an_interval():
    result = er.tau_test(range(10), range(10))
    assert 0.5 < result.tau_low < result.tau_high == pytest.approx(1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: er.tau_test([1, 2, 3], [1, 2, 3]), "at least 4 complete pairs"),
        (lambda: er.tau_test(range(5), [1] * 5), "y is constant"),
        (lambda: er.tau_test(range(5), range(5), tau0=1), "tau0 must lie strictly"),
        (lambda: er.tau_test([1, 1, 2], [1, 2, 3], variance="model"), "allows no ties"),
        (lambda: er.tau_test(range(5), range(5), budget=-1), "budget must be"),
        (lambda: er.tau_power(10**9, 0.1), "the limit is 20,000,000"),
        (lambda: er.tau_law(5, 1.5), "tau must be a number from -1 to 1"),
        (lambda: er.tau_sample_size(0.3, alternative="less"), "no sample detects"),
        (lambda: er.tau_sample_size(1e-5), "which is the limit"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
