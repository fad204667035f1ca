"""Valz's simulated tables, each to the tolerance of its reference."""

import numpy as np
import pytest
from shared import references

import exactrank as er


def normal_data(taus, n, runs):
    """Samples of normal variables with this matrix of Kendall's taus."""
    correlations = np.sin(np.pi / 2 * np.array(taus))
    draws = np.random.default_rng(n).multivariate_normal([0] * len(taus), correlations, (runs, n))
    return draws.transpose(0, 2, 1)


def model_test_rate(n, tau, tau0):
    """The test depends on the data only through S, so one sample stands for all with its S."""
    samples = normal_data([[1, tau], [tau, 1]], n, 2000)
    scores = np.sign(samples[..., None] - samples[..., None, :]).prod(axis=1).sum(axis=(1, 2))
    _, firsts, counts = np.unique(scores, return_index=True, return_counts=True)
    results = (
        er.tau_test(*samples[first], tau0=tau0, variance="model", method="normal")
        for first in firsts
    )
    return np.average([result.pvalue < 0.05 for result in results], weights=counts)


@pytest.mark.parametrize("n", [15, 30])
def test_size_and_power_of_the_model_test(n):
    [size] = references("valz", "Size of the two-sided 5% model test")
    [power] = references("valz", "Power of the same test")
    found = [model_test_rate(n, tau, tau) for tau in size["inputs"]["tau"]]
    assert found == pytest.approx(size["expected"][f"n={n}"], abs=size["tolerance"])
    found = [model_test_rate(n, *both) for both in power["inputs"]["tau_tau0"]]
    assert found == pytest.approx(power["expected"][f"n={n}"], abs=power["tolerance"])


def test_variance_of_partial_tau_under_parental_correlation():
    [entry] = references("valz", "Variance of partial tau, normal data")
    for t, expected in zip(entry["inputs"]["tau13_equals_tau23"], entry["expected"], strict=True):
        samples = normal_data([[1, t * t, t], [t * t, 1, t], [t, t, 1]], 50, 200)
        errors = [er.partial_kendall(*own, null="parental").standard_error for own in samples]
        assert np.nanmean(np.square(errors)) == pytest.approx(expected, abs=entry["tolerance"])


def test_size_of_the_partial_spearman_test_in_the_model():
    [entry] = references("valz", "Size of the same test")
    for tau, expected in zip(entry["inputs"]["tau13_equals_tau23"], entry["expected"], strict=True):
        samples = er.tau_rankings(50, tau, 2000, rng=0).reshape(-1, 2, 50)
        pvalues = np.array([er.partial_spearman(*own, range(50)).pvalue for own in samples])
        assert np.mean(pvalues < 0.05) == pytest.approx(expected, abs=entry["tolerance"])
