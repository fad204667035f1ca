import math
from fractions import Fraction

import numpy as np
import pytest
from shared import references

import exactrank as er


def fractions(texts):
    return [Fraction(text) for text in texts]


def test_moment_conversions():
    [entry] = references("marden", "Moment conversions")
    forms = {name.replace("regular", "central"): own for name, own in entry["expected"].items()}
    for name, expected in forms.items():
        assert er.convert_moments(fractions(forms["raw"]), "raw", name) == fractions(expected)


def test_high_cumulants():
    [entry] = references("marden", "Cumulants of order 4, 6, 8")
    for metric, expected in entry["expected"].items():
        assert er.null(metric, entry["inputs"]["m"]).cumulants(8)[3::2] == fractions(expected)


def test_hammings_central_moments():
    [entry] = references("marden", "Hamming central moments")
    cumulants = er.null("hamming", entry["inputs"]["m"]).cumulants(8)
    assert er.convert_moments(cumulants, "cumulants", "central")[1:] == fractions(entry["expected"])


def test_simulated_correlations():
    [entry] = references("marden", "Simulated null correlations")
    metrics, m = entry["inputs"]["order"], entry["inputs"]["m"][0]
    covariance = np.asarray(er.null_covariance(m, metrics, budget=0.3))
    deviations = np.sqrt(np.diag(covariance))
    for metric, rows in entry["expected"].items():
        row = metrics.index(metric)
        found = covariance[row] / deviations / deviations[row]
        assert found == pytest.approx(rows[0], abs=entry["tolerance"])


def test_lees_counts():
    [entry] = references("nikolov", "Lee distance: number of permutations")
    for m, counts in entry["expected"].items():
        assert er.null("lee", int(m)).counts() == {d: n for d, n in enumerate(counts) if n}


@pytest.mark.parametrize("title", ["Sum over all permutations of the", "Sum of the maximum"])
def test_sums_over_all_permutations(title):
    [entry] = references("peers", title)
    metric, m = entry["inputs"]["distance"], entry["inputs"]["m"]
    [mean] = er.null(metric, m).cumulants(1)
    assert (m - mean if metric == "ulam" else mean) * math.factorial(m) == int(entry["expected"])
