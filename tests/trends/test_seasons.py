import itertools
import math

import numpy as np
import pandas as pd
import pytest
from oracles import trends as oracle

import exactrank as er
from exactrank.trends import pair_slopes

ALTERNATIVES = ["two-sided", "increasing", "decreasing"]
Z = 1.959963984540054


def has_note(result, words):
    return any(words in note for note in result.notes)


def split(labels, *columns):
    return [[column[labels == label] for column in columns] for label in np.unique(labels)]


@pytest.mark.parametrize("alternative", ALTERNATIVES)
@pytest.mark.parametrize("sides", [[0], [-1, 0, 0], [-1, 0, 0, 1]])
def test_blocks_against_enumeration(alternative, sides):
    rng = np.random.default_rng(len(sides))
    for _ in range(8):
        blocks = rng.permutation(np.repeat([0, 1, 2, 3], [5, 4, 3, 1]))
        years, values = rng.integers(6, size=(2, 13))
        kinds = rng.choice(sides, 13)
        scores = oracle.convolved_scores(split(blocks, years, values, kinds))
        labels = {"season": blocks % 2, "site": np.array(["a", "b"])[blocks // 2]}
        result = er.trend(
            values, years, censored=oracle.marks(kinds), alternative=alternative, **labels
        )
        assert result.s == oracle.seasonal_score(years, values, kinds, blocks)
        assert result.method == "exact"
        assert result.pvalue == pytest.approx(oracle.pvalue(scores, result.s, alternative), 1e-9)
        assert (result.var_s, result.null.var()) == pytest.approx([scores.var()] * 2)
        least = min(oracle.pvalue(scores, s, alternative) for s in (scores.min(), scores.max()))
        assert result.min_pvalue == pytest.approx(least, 1e-9)


@pytest.mark.parametrize("n", [30, 900])
def test_pooled_slope_and_interval(n):
    rng = np.random.default_rng(n)
    years, blocks = rng.integers(40, size=n) * 1.0, rng.integers(4, size=n)
    values = (rng.normal(size=n) + 5 * blocks + years / 9).round(1)
    parts = split(blocks, years, values)
    slopes = np.sort(np.concatenate([oracle.pair_slopes(*part) for part in parts]))
    reach = Z * math.sqrt(sum(oracle.variance(*part) for part in parts))
    ranks = (len(slopes) + np.array([1, -reach, reach + 2])) / 2
    expected = np.interp(ranks, np.arange(1, len(slopes) + 1), slopes)
    result = er.trend(values, years, season=blocks, method="normal")
    assert (result.slope, result.slope_low, result.slope_high) == pytest.approx(expected, 1e-12)
    assert result.intercept == pytest.approx(np.median(values) - expected[0] * np.median(years))


@pytest.mark.parametrize("listed", [0, 400])
def test_pooled_slope_with_limits_inverts_the_test(listed, monkeypatch):
    monkeypatch.setattr(pair_slopes, "_LONGEST_LISTED", listed)
    rng = np.random.default_rng(3)
    for _ in range(10):
        years, blocks = rng.integers(15, size=40), rng.integers(3, size=40)
        values, kinds = rng.normal(size=40) + 3 * blocks + years / 4, rng.choice([-1, 0, 0], 40)
        result = er.trend(values, years, censored=oracle.marks(kinds), site=blocks, method="normal")

        def residual_test(slope, years=years, values=values, kinds=kinds, blocks=blocks):
            parts = split(blocks, years, values - slope * years, kinds)
            variance = sum(oracle.variance(*part) for part in parts)
            return sum(oracle.score(*part) for part in parts), 1 + Z * math.sqrt(variance)

        assert residual_test(result.slope - 1e-9)[0] >= 0 >= residual_test(result.slope + 1e-9)[0]
        for limit, side in ((result.slope_low, -1), (result.slope_high, 1)):
            outside, inside = (residual_test(limit + side * step) for step in (1e-9, -1e-9))
            assert abs(outside[0]) > outside[1]
            assert abs(inside[0]) <= inside[1]


@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_hirsch_slack_permutes_whole_years(alternative):
    rng = np.random.default_rng(4)
    for _ in range(6):
        years, blocks, values = rng.integers([[5], [3], [7]], size=(3, 22))
        kinds = rng.choice([-1, 0, 0, 0, 1], 22)
        scores = oracle.scores_of_permuted_years(years, values, kinds, blocks)
        options = {"censored": oracle.marks(kinds), "site": blocks, "alternative": alternative}
        result = er.trend(values, years, serial="hirsch-slack", **options)
        assert (result.s, result.method) == (scores[0], "exact")
        assert result.pvalue == pytest.approx(oracle.pvalue(scores, result.s, alternative), 1e-9)
        assert result.var_s == pytest.approx(scores.var())
        assert result.null.counts() == dict(
            zip(*np.unique(scores, return_counts=True), strict=True)
        )
    drawn = er.trend(
        values, years, serial="hirsch-slack", method="monte-carlo", budget=0.01, **options
    )
    assert drawn.pvalue == pytest.approx(result.pvalue, rel=drawn.error)


def test_two_sites_with_a_gap():
    values, years = [1, 3, 2, 4, 5, 2, 1, None, 3, 5], [0, 1, 2, 3, 4] * 2
    result = er.trend(values, years, site=list("aaaaabbbbb"), serial="hirsch-slack")
    assert (result.s, result.var_s, result.n) == (12, pytest.approx(40), 9)
    assert 0 < result.pvalue < 1


def test_opposite_trends_are_heterogeneous():
    result = er.trend([*range(8), *range(8, 0, -1)], [*range(8)] * 2, season=[0] * 8 + [1] * 8)
    assert (result.s, result.pvalue) == (0, 1)
    assert result.heterogeneity == pytest.approx(2 * 28**2 / (8 * 7 * 21 / 18))
    assert result.heterogeneity_pvalue < 0.001
    assert has_note(result, "clearly different")
    assert math.isnan(er.trend([1, 2, 3], season=[0, 0, 1]).heterogeneity)


@pytest.fixture
def monthly():
    dates = pd.date_range("2010-01-01", periods=72, freq="MS")
    noise = np.random.default_rng(5).normal(size=72)
    return pd.Series(noise + 4 * np.cos(dates.month / 2) + (dates.year - 2010) / 2, dates)


def same_test(a, b):
    names = "s", "var_s", "pvalue", "slope", "slope_low", "slope_high"
    return [getattr(a, name) for name in names] == pytest.approx([getattr(b, n) for n in names])


def test_calendar_seasons(monthly):
    dates, values = monthly.index, monthly.to_numpy()
    result = er.trend(monthly, season="month")
    assert same_test(result, er.trend(values, dates.year, season=dates.month))
    assert result.slope_unit == "per year"
    height = result.intercept + result.slope * 2012.96
    assert height == pytest.approx(np.median(values), abs=0.01)
    quarters = er.trend(monthly, season="quarter")
    assert same_test(quarters, er.trend(values, dates.year, season=dates.quarter))
    assert has_note(quarters, "count as tied")


def test_a_season_may_span_new_year(monthly):
    dates = monthly.index
    names = np.array(["winter", "spring", "summer", "autumn"])[dates.month % 12 // 3]
    expected = er.trend(monthly.to_numpy(), dates.year + (dates.month == 12), season=names)
    assert same_test(er.trend(monthly, season="quarter", year_start=12), expected)
    inferred = er.trend(monthly, season=names)
    assert same_test(inferred, expected)
    assert has_note(inferred, "spans New Year")
    by_calendar = er.trend(monthly.to_numpy(), dates.year, season=names)
    assert same_test(er.trend(monthly, season=names, year_start=1), by_calendar)
    assert not has_note(er.trend(monthly, season=dates.month % 2), "spans New Year")


@pytest.mark.parametrize("form", [pd.Series, pd.Index, list, lambda d: [t.isoformat() for t in d]])
def test_seasons_follow_the_local_calendar(monthly, form):
    dates = monthly.index + pd.to_timedelta(np.arange(72) % 5, "D")
    zoned = form(dates.tz_localize("Etc/GMT-9"))
    expected = er.trend(monthly, season="month")
    assert same_test(er.trend(monthly.to_numpy(), zoned, season="month"), expected)


def test_medians(monthly):
    dates = monthly.index
    medians = monthly.groupby([dates.year, dates.quarter]).median()
    years, quarters = map(medians.index.get_level_values, (0, 1))
    result = er.trend(monthly, season="quarter", repeats="median")
    assert same_test(result, er.trend(medians, years, season=quarters))
    assert result.n == 24


@pytest.mark.parametrize(
    ("cell", "median"),
    [
        (["<1", 3, 5], 3),
        (["<1", "<2", 5], "<2"),
        (["<1", 5], "<3"),
        (["<9", 3, 5], "<5"),
        ([">9", 3], ">6"),
        (["<1", ">9"], None),
    ],
)
def test_a_median_among_limits_claims_only_what_is_sure(cell, median):
    others = [0.5, 1.5, 2.5, 4, 5.5, 7]
    result = er.trend(cell + others, [0] * len(cell) + [1, 2, 3, 4, 5, 6], repeats="median")
    expected = er.trend([median, *others])
    assert same_test(result, expected)
    assert (result.n, result.n_censored) == (expected.n, expected.n_censored)


def test_row_order_and_missing_labels(monthly):
    frame = pd.DataFrame({"y": monthly.to_numpy(), "t": monthly.index, "s": list("abc") * 24})
    frame.loc[3, "s"] = None
    results = [
        er.trend(rows.y, rows.t, season="quarter", site=rows.s)
        for rows in (frame, frame.sample(frac=1, random_state=0), frame.dropna())
    ]
    assert all(itertools.starmap(same_test, itertools.pairwise(results)))
    assert has_note(results[0], "Dropped 1 observation")


def test_dependence_between_seasons_is_noted():
    rng = np.random.default_rng(6)
    years, months = np.divmod(np.arange(120), 12)
    noise = rng.normal(size=120)
    assert not has_note(er.trend(noise + years, years, season=months), "together")
    shared = noise + rng.normal(size=10)[years]
    assert has_note(er.trend(shared, years, season=months), "together")
    assert not has_note(er.trend(shared, years, season=months, serial="hirsch-slack"), "together")
