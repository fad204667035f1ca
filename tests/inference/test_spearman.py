import itertools
import math
import pickle
from collections import Counter
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from oracles.correlation import tails
from scipy import stats
from shared import references

import exactrank as er

TESTS = {"kendall": stats.kendalltau, "spearman": stats.spearmanr}


def test_agrees_with_enumeration():
    rng = np.random.default_rng(0)
    for _ in range(40):
        x, y = rng.integers(0, rng.choice([2, 4, 30], (2, 1)), (2, rng.integers(2, 7)))
        a, b = (2 * stats.rankdata(own) for own in (x, y))
        products = (np.array(list(itertools.permutations(b))) @ a).astype(int).tolist()
        for alternative, expected in tails(Counter(products), products[0]).items():
            result = er.spearman(x, y, alternative=alternative)
            assert (result.method, result.observed) == ("exact", er.distance(x, y, "spearman"))
            assert result.pvalue == pytest.approx(expected, rel=1e-12)


def test_reference_values():
    for entry in references("peers", "Exact Kendall and Spearman"):
        expected = entry["expected"]["spearman"]
        for alternative in ("two-sided", "less", "greater"):
            result = er.spearman(*entry["inputs"].values(), alternative=alternative)
            assert result.statistic == pytest.approx(expected["rho"])
            assert result.pvalue == pytest.approx(expected[alternative.replace("-", "_")], rel=1e-9)


def test_the_published_table():
    table = references("valz", "Probability of one table")[0]["inputs"]["table"]
    expected = references("valz", "Exact tests on the Table 2.2")[0]["expected"]
    assert er.kendall(table).s == expected["S"]
    assert er.kendall(table).pvalue == pytest.approx(Fraction(expected["P_absS_ge"]))
    assert er.spearman(table, alternative="less").pvalue == pytest.approx(
        Fraction(expected["P_D_ge"])
    )


def test_inputs_on_which_other_packages_failed():
    assert er.spearman([1, 2, 3], [1, 2, 3]).pvalue == pytest.approx(1 / 3)
    assert er.spearman([10, 10, 20, 30, 30], [1, 2, 3, 4, 5]).pvalue == pytest.approx(1 / 15)
    assert er.spearman([1, 2, 3, 4], [2, 4, 1, 3]).pvalue == 1
    perfect = er.spearman(range(20), range(20))
    assert perfect.pvalue == pytest.approx(2 / math.factorial(20), rel=1e-9, abs=0)
    x, y = np.random.default_rng(1).integers(0, 7, (2, 200_000)).astype(np.int32)
    ours, theirs = er.spearman(x, y), stats.spearmanr(x, y)
    assert ours.statistic == pytest.approx(theirs.statistic, rel=1e-10)
    assert ours.pvalue == pytest.approx(theirs.pvalue, rel=1e-3)


def test_a_constant_variable_gives_one_and_says_why():
    result = er.spearman([1, 1, 1], [1, 2, 3])
    assert result.pvalue == 1
    assert "constant" in result.notes[0]


@pytest.mark.parametrize("name", TESTS)
def test_a_table_is_the_same_as_its_pairs(name):
    table = np.array([[3, 0, 1, 0], [0, 0, 0, 0], [2, 0, 4, 1], [0, 0, 2, 5]])
    x, y = (np.repeat(own.ravel(), table.ravel()) for own in np.indices(table.shape))
    found, expected = getattr(er, name)(table), getattr(er, name)(x, y)
    assert found.to_dict() | {"notes": []} == expected.to_dict()
    assert found.statistic == pytest.approx(TESTS[name](x, y).statistic)
    assert "4 x 4 table" in found.notes[0]


@pytest.mark.parametrize("name", TESTS)
def test_dates_and_ordered_categories(name):
    dates = pd.to_datetime(["2020-03-01", "2019-01-01", None, "2021-07-04", "2020-03-02"])
    grades = pd.Categorical(["mid", "low", "low", "high", "mid"], ["low", "mid", "high"], True)
    test = getattr(er, name)
    assert test(dates, grades).to_dict() == test([2, 1, None, 4, 3], [2, 1, 1, 3, 2]).to_dict()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ([1, 2, 3], "pass y too"),
        ([[1, 2.5], [3, 4]], "2.5 is no count"),
        ([[1, None], [3, 4]], "nan is no count"),
        ([[1, -2], [3, 4]], "-2 is no count"),
        ([["a", "b"]], "for two variables, pass x and y"),
        ([[1, 0], [0, 0]], "at least 2 pairs"),
        ([[2**40, 1], [1, 1]], "the limit is"),
        (pd.crosstab([1, 2, 2], [[1, 1, 2]], margins=True), "totals"),
    ],
)
def test_bad_tables(table, message):
    with pytest.raises(ValueError, match=message):
        er.spearman(table)


def test_a_huge_table_takes_no_memory_for_its_items():
    a, b = 4 * 10**8 + 15_000, 4 * 10**8 - 15_000
    result = er.spearman([[a, b], [b, a]])
    phi = (a - b) / (a + b)
    assert result.statistic == pytest.approx(phi, rel=1e-12)
    assert result.pvalue == pytest.approx(math.erfc(phi * math.sqrt(a + b)), rel=1e-3)


def test_an_approximate_result_survives_pickling():
    result = er.spearman(range(60), np.random.default_rng(0).integers(40, size=60))
    copy = pickle.loads(pickle.dumps(result))
    assert copy.null.cdf(copy.observed) == result.null.cdf(result.observed)


@pytest.mark.parametrize("name", TESTS)
def test_series_with_the_same_labels_are_paired_by_them(name):
    x = pd.Series([1, 3, 2, 5, 4], index=list("abcde"))
    result = getattr(er, name)(x, x.sort_values(ascending=False))
    assert result.statistic == 1
    assert "by their labels" in result.notes[0]
    assert er.correlation_matrix({"x": x, "y": x[::-1]}, metric=name).loc["x", "y"] == 1
    lagged = getattr(er, name)(x[:-1], x[1:])
    assert lagged.statistic == getattr(er, name)([1, 3, 2, 5], [3, 2, 5, 4]).statistic


def test_a_table_of_text_says_which_order_it_took():
    grades = pd.Series(["low", "mid", "high", "low"])
    [_, note] = er.spearman(pd.crosstab(grades, [[1, 2, 3, 1]])).notes
    assert "rows as high < low < mid" in note
    ordered = grades.astype(pd.CategoricalDtype(["low", "mid", "high"], ordered=True))
    assert len(er.spearman(pd.crosstab(ordered, [[1, 2, 3, 1]])).notes) == 1
