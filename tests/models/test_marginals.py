import numpy as np
import pytest
from oracles import models as oracle
from oracles.ballots import real_rankings
from scipy.stats import kstest
from shared import references

import exactrank as er
from exactrank.models import marginals


def by_proportional_fitting(rows):
    """EM over every ranking, one item's marginals at a time."""
    agrees, ranks = oracle.agreement(rows), np.array(oracle.every_ranking(len(rows[0]))) - 1
    p = np.full(len(ranks), 1 / len(ranks))
    for _ in range(400):
        for own in ranks.T:
            wanted = p * (1 / (agrees @ p) @ agrees) / len(rows)
            p *= (np.bincount(own, wanted) / np.maximum(np.bincount(own, p), 1e-300))[own]
    return np.log(agrees @ p).sum(), oracle.marginals(np.log(p + 1e-300), ranks.shape[1])


@pytest.mark.parametrize("kind", ["complete", "top", "tied", "gaps"])
def test_fits_match_proportional_fitting(kind):
    rows = oracle.random_rows(kind, 150, 4, np.random.default_rng(0))
    model, (loglik, table) = er.MarginalsModel().fit(rows), by_proportional_fitting(rows)
    assert model.loglik_ == pytest.approx(loglik, abs=1e-4)
    assert model.marginals() == pytest.approx(table, abs=1e-4)
    assert model.logpmf(rows).sum() == pytest.approx(model.loglik_)


@pytest.mark.parametrize("kind", ["top", "tied"])
def test_ties_too_many_to_list_are_summed_by_permanents(kind, monkeypatch):
    rows = [*oracle.random_rows(kind, 40, 4, np.random.default_rng(1)), [1, 1, 3, 3]]
    listed = er.MarginalsModel().fit(rows)
    monkeypatch.setattr(marginals, "can_list", lambda ballots: False)
    summed = er.MarginalsModel().fit(rows)
    assert (summed.loglik_, summed.loglik_error_) == (pytest.approx(listed.loglik_), 0)
    assert summed.logpmf(rows) == pytest.approx(listed.logpmf(rows), abs=1e-3)
    certain = er.MarginalsModel().fit([[1, 2, 3, 4]])
    assert np.exp(certain.logpmf([[1, 1, 3, 3], [1, 3, 1, 3]])) == pytest.approx([1, 0])


def test_ranks_never_given_are_impossible():
    model = er.MarginalsModel().fit([[1, 2, 3], [2, 1, 3], [3, 2, 1]], [3, 1, 0])
    assert np.exp(model.logpmf([[1, 2, 3], [2, 1, 3], [3, 2, 1]])) == pytest.approx([0.75, 0.25, 0])
    assert (model.sample(50, rng=0)[:, 2] == 3).all()
    assert model.r_squared_ == pytest.approx(1)


@pytest.mark.parametrize("name", ["dots", "courses", "APA"])
def test_thesis_fits(name):
    entry = references("nikolov", f"{name}: marginals model")[0]
    model = er.MarginalsModel().fit(real_rankings(entry["inputs"]["data"]))
    assert model.lrs_ == pytest.approx(
        entry["expected"]["LRS"], abs=0.01 if name == "dots" else 1e-3
    )
    assert model.r_squared_ == pytest.approx(entry["expected"]["R2"], abs=1e-4)
    assert model.marginals() == pytest.approx(model.observed_marginals_, abs=1e-6)


def test_the_nested_test_has_uniform_pvalues_under_its_model():
    truth, tests = er.Mallows.from_parameters([2, 1, 4, 3], 0.3, "footrule"), []
    for seed in range(60):
        ranks = truth.sample(500, rng=seed)
        fitted = er.Mallows("footrule", center=truth.center_).fit(ranks)
        tests.append(er.MarginalsModel().fit(ranks[::-1]).nested_test(fitted))
    assert {test.df for test in tests} == {8}
    assert kstest([test.pvalue for test in tests], "uniform").pvalue > 0.01


def test_a_fit_by_sampling_comes_close_to_the_exact_one(monkeypatch):
    ranks = er.Mallows.from_parameters(np.arange(8), 0.4).sample(200, rng=1)
    exact = er.MarginalsModel().fit(ranks)
    monkeypatch.setattr(marginals, "MOST_EXACT_ITEMS", 7)
    sampled = er.MarginalsModel().fit(ranks)
    assert 0 <= exact.loglik_ - sampled.loglik_ < 0.1
    assert "by sampling" in sampled.notes_[0]


def test_bad_input():
    rows = oracle.random_rows("complete", 30, 4, np.random.default_rng(2))
    model = er.MarginalsModel().fit(rows)
    with pytest.raises(ValueError, match="not nested"):
        model.nested_test(er.Mallows("kendall").fit(rows))
    with pytest.raises(ValueError, match="other data"):
        model.nested_test(er.Mallows("lee").fit(rows[1:]))
    with pytest.raises(ValueError, match="must be a fitted"):
        model.nested_test(er.Mallows("lee"))
    with pytest.raises(er.TooCostly, match="fit a Mallows model"):
        er.MarginalsModel().fit([[1, 2] + [None] * 20])
    with pytest.warns(er.ConvergenceWarning, match="raise max_iter"):
        er.MarginalsModel(max_iter=1).fit(rows)
