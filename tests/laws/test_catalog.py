import pytest

import exactrank as er
from exactrank.laws.tabulation import shape


@pytest.mark.parametrize(
    ("metric", "m", "ties"),
    [("spearman", 10**7 + 1, None), ("hamming", 10**12 + 1, None), ("hamming", 10**9, [10**9])],
)
def test_too_many_items_are_refused(metric, m, ties):
    with pytest.raises(ValueError, match="m must be at most"):
        er.null(metric, m, x_ties=ties)


def test_hammings_law_takes_no_memory():
    m = 10**12
    law = er.null("hamming", m)
    assert law.cdf(m - 2.5) == law.cdf(m - 3) == pytest.approx(0.0803013970713942)
    assert (m - law.rvs(10_000, rng=0)).mean() == pytest.approx(1, abs=0.04)


def test_ragged_ties_are_named():
    with pytest.raises(ValueError, match="each size in x_ties"):
        er.null("lee", 5, x_ties=[[2], [1, 2]])


@pytest.mark.parametrize(("metric", "m"), [("ulam", 100_000), ("maximum", 60)])
def test_estimated_moments_are_never_called_exact(metric, m):
    with pytest.raises(er.TooCostly):
        er.null(metric, m, method="exact").cumulants(4)
    assert shape(er.null(metric, m))["moments_method"] == "interpolation"


def test_a_cumulant_out_of_reach_is_refused():
    with pytest.raises(er.TooCostly, match="cumulant 200"):
        er.null("spearman", 50).cumulants(200)
