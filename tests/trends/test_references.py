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
