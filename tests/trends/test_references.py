"""Published and independently computed values, on data read with pandas alone."""

import math

import numpy as np
import pandas as pd
import pytest
from shared import references, shared_file

import exactrank as er


def read(name, **options):
    return pd.read_csv(shared_file(f"data/trend/{name}"), **options)


def read_rdb(name):
    return read(name, sep="\t", comment="#", dtype=str)[1:]


def check(entry, values, time, **options):
    normal = er.trend(values, time, method="normal", **options)
    found = {
        "n": normal.n,
        "non_detects": normal.n_censored,
        "S": normal.s,
        "var_S": normal.var_s,
        "p_normal": normal.pvalue,
        "tau_a": normal.s / math.comb(normal.n, 2),
        "tau_b": normal.tau,
        "slope": normal.slope,
        "ats_slope": normal.slope,
        "intercept": normal.intercept,
        "ci95_interpolated": [normal.slope_low, normal.slope_high],
    }
    tolerance = {
        "rel": entry["tolerance"]["relative"],
        "abs": entry["tolerance"].get("absolute", 0),
    }
    for name, expected in entry["expected"].items():
        if name in ("z", "ci95_rounded_ranks", "p_exact_two_sided_fraction"):
            continue
        if name.startswith("p_exact_"):
            alternative = name.removeprefix("p_exact_").replace("_", "-")
            exact = er.trend(values, time, alternative=alternative, **options)
            assert exact.method == "exact"
            found[name] = exact.pvalue
        expected = math.nan if expected is None else expected
        assert found[name] == pytest.approx(expected, nan_ok=True, **tolerance), name


@pytest.mark.parametrize(
    "title", ["Mann-Kendall and Sen slope, sulfate", "Theil-Sen", "Exact p", "Only non-detects"]
)
def test_listed_series(title):
    for entry in references("trend", title):
        check(entry, entry["inputs"]["value"], entry["inputs"]["time"])


def test_nile():
    nile = read("nile.csv")
    check(*references("trend", "Mann-Kendall and Sen slope, Nile"), nile.volume, nile.year)


def test_annual_peaks():
    peaks = read_rdb("nwis_peaks_wabash.rdb")
    dates = pd.to_datetime(peaks.peak_dt).dt
    check(*references("trend", "Annual peaks"), peaks.peak_va, dates.year + (dates.month >= 10))


def test_daily_flows():
    days = read_rdb("nwis_daily_salt_river.rdb")
    check(*references("trend", "Daily flows"), days["05_00060_00003"], days.datetime)


def test_non_detects():
    texas = read("usgs_estrend_texas.csv", dtype={"STAID": str})
    for entry in references("trend", "Non-detects"):
        inputs = entry["inputs"]
        own = texas[entry["what"].split()[-1] == texas.STAID]
        check(entry, own[inputs["value"]], own.DATES, censored=own[inputs["remark"]] == "<")


@pytest.mark.parametrize(("fdr", "name"), [("bh", "hochberg"), ("by", "yekutieli")])
def test_false_discovery_rates(fdr, name):
    [entry] = references("trend", "False discovery rate")
    expected = entry["expected"]
    texas = read("usgs_estrend_texas.csv", dtype={"STAID": str})
    table = er.trend_table(
        texas, value="Chloride", time="DATES", by="STAID", method="normal", fdr=fdr
    )
    table = table.set_index("STAID").loc[expected["sites"]]
    np.testing.assert_allclose(table.pvalue, expected["p_normal"], rtol=1e-8)
    np.testing.assert_allclose(table.qvalue, expected[f"q_benjamini_{name}"], rtol=1e-8)


@pytest.fixture(scope="module")
def california():
    export = read("wqp_major_ions_california.csv")
    limits = export["DetectionQuantitationLimitMeasure/MeasureValue"]
    return pd.DataFrame(
        {
            "site": export.MonitoringLocationIdentifier,
            "ion": export.CharacteristicName,
            "date": export.ActivityStartDate,
            "value": export.ResultMeasureValue.fillna(limits),
            "below": export.ResultMeasureValue.isna(),
        }
    )


@pytest.mark.parametrize(("title", "ion"), [(", one site", "Calcium"), (" with a", "Potassium")])
def test_portal_series(california, title, ion):
    own = california[california.site.str.endswith("GOGA_ORION_LCC") & (california.ion == ion)]
    [entry] = references("trend", f"Water Quality Portal export{title}")
    check(entry, own.value, own.date, censored=own.below)


def test_a_whole_export_is_exact(california):
    table = er.trend_table(
        california, value="value", time="date", by=["site", "ion"], censored="below"
    )
    assert table.n.max() == 73
    assert set(table.method[table.n > 1]) == {"exact"}


def test_long_series():
    levels = read(
        "brandenburg_groundwater_level.csv", sep=";", decimal=",", skiprows=1, encoding="utf-8"
    )
    [entry] = references("trend", "Decimal commas")
    dates = pd.to_datetime(levels.iloc[:, 0], format="%d.%m.%Y")
    check(entry, levels[entry["inputs"]["value"]], dates)


def test_grid():
    from scipy.io import netcdf_file

    [entry] = references("trend", "Grid of")
    with netcdf_file(shared_file("data/trend/sst_ndjfm_anom.nc"), mmap=False) as grid:
        anomalies = np.ma.masked_greater(grid.variables["sst"][:], 1e19)
    result, expected = er.trend(anomalies, axis=0, method="normal"), entry["expected"]
    assert (result.n == 0).sum() == expected["cells_all_missing"]
    assert result.s.sum() == expected["sum_of_S"]
    assert (result.pvalue <= 0.05).sum() == expected["cells_p_normal_at_most_005"]
    assert np.nanmedian(result.slope) == pytest.approx(expected["median_slope"], rel=1e-8)


def check_seasonal(entry, values, time, **options):
    result = er.trend(values, time, method="normal", **options)
    found = {
        "S": result.s,
        "var_S": result.var_s,
        "p_normal": result.pvalue,
        "log10_p_normal": result.log_pvalue / math.log(10),
        "slope": result.slope,
        "ci95_interpolated": [result.slope_low, result.slope_high],
        "heterogeneity_chi2": result.heterogeneity,
        "heterogeneity_p": result.heterogeneity_pvalue,
        "z": (result.s - 1) / math.sqrt(result.var_s),
    }
    exact = er.trend(values, time, **options)
    assert exact.method == "exact"
    found["p_exact_two_sided"] = exact.pvalue
    for name, expected in entry["expected"].items():
        assert found[name] == pytest.approx(expected, rel=entry["tolerance"]["relative"], abs=0)


def test_three_years_of_months():
    [entry] = references("trend", "Seasonal Kendall and van Belle-Hughes")
    inputs = entry["inputs"]
    check_seasonal(entry, inputs["value"], inputs["year"], season=inputs["season"])


def test_mauna_loa():
    co2 = read("co2_mm_mlo.csv", comment="#")
    [entry] = references("trend", "Seasonal Kendall, Mauna Loa")
    check_seasonal(entry, co2.average, co2.year, season=co2.month)
    co2 = co2[co2.year.between(1959, 1970)]
    [entry] = references("trend", "Hirsch-Slack")
    check_seasonal(entry, co2.average, co2.year, season=co2.month, serial="hirsch-slack")


@pytest.fixture(scope="module")
def canadian_river():
    return read("usgs_estrend_texas.csv").query("STAID == 7228000")


def test_several_samples_in_a_month(canadian_river):
    [entry] = references("trend", "Seasonal Kendall with gaps")
    check_seasonal(entry, canadian_river.Chloride, canadian_river.DATES, season="month")


def test_regional():
    snow = read("usgs_snowpack_ammonium.csv")
    expected = references("trend", "Regional Kendall")[0]["expected"]
    options = {"value": "value", "time": "year", "site": "site", "method": "normal"}
    apart = er.trend_table(snow, **options).iloc[0]
    together = er.trend_table(snow, serial="hirsch-slack", **options).iloc[0]
    found = {
        "S": apart.s,
        "var_S": apart.var_s,
        "p_normal": apart.pvalue,
        "tau_a": apart.s / sum(math.comb(n, 2) for n in snow.groupby("site").value.count()),
        "slope": apart.slope,
        "var_S_with_covariance": together.var_s,
        "p_with_covariance": together.pvalue,
    }
    assert found == pytest.approx(expected, rel=1e-6, abs=0)
    assert any("hirsch-slack allows" in note for note in apart.notes)


def test_partial_mann_kendall(canadian_river):
    expected = references("trend", "Partial Mann-Kendall")[0]["expected"]
    result = er.trend(canadian_river.Chloride, canadian_river.DATES, covariate=canadian_river.QI)
    names = "n", "partial_S", "partial_var", "p_without_continuity", "kendall_partial_tau_b"
    found = result.n, result.s, result.var_s, result.pvalue, result.tau
    assert found == pytest.approx([expected[name] for name in names], rel=1e-6)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("hamed_rao_all_lags", {"serial": "hamed-rao"}),
        ("hamed_rao_3_lags", {"serial": "hamed-rao", "lags": 3}),
        ("yue_wang_all_lags", {"serial": "yue-wang"}),
        ("prewhitening", {"serial": "prewhiten"}),
        ("trend_free_prewhitening", {"serial": "trend-free"}),
    ],
)
def test_published_corrections(name, options):
    nile = read("nile.csv")
    expected = references("trend", "Serial-correlation variants")[0]["expected"][name]
    result = er.trend(nile.volume, nile.year, **options)
    found = result.s, result.var_s, result.pvalue
    assert found == pytest.approx([expected[key] for key in ("S", "var_S", "p")], rel=1e-6, abs=0)


def test_pettitt():
    nile = read("nile.csv")
    result = er.change_point(nile.volume, nile.year, method="pettitt")
    found = {
        "K": result.statistic,
        "last_index_before_change": result.index + 1,
        "p_approx": result.pvalue,
        "last_year_before_change": result.time,
    }
    assert found == pytest.approx(references("trend", "Pettitt")[0]["expected"], rel=1e-8, abs=0)


@pytest.mark.parametrize("case", [0, 1])
def test_level_and_power_of_the_seasonal_tests_in_the_thesis(case):
    [entry] = references("valz", "Percent rejected at 5% under model (7.5)")
    years, slope = entry["inputs"]["years_beta"][case]
    year, month = np.divmod(np.arange(12 * years), 12)
    time, noise = year + month / 12, np.random.default_rng(case).normal(size=(150, 12 * years))
    values = noise / 2 + np.sin(np.pi / 3 + np.pi * (month + 1) / 6) + slope * time
    results = {
        "seasonal_kendall": er.trend(values, year, season=month),
        "partial_A1": er.trend(values, time, season=month, metric="spearman"),
    }
    for name, result in results.items():
        expected = pytest.approx(entry["expected"][name][case], abs=entry["tolerance"])
        assert 100 * np.mean(result.pvalue <= 0.05) == expected
