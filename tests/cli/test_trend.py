"""The trend command from end to end, on the inputs that have tripped other packages."""

import csv
import importlib.util
import io
import json
import math
import sys
from pathlib import Path

import pytest

from exactrank.cli import main

ROOT = Path(__file__).parents[2]
WELLS = str(ROOT / "examples" / "simulated_wells.csv")


@pytest.fixture
def trend(tmp_path, capsys):
    """The results, as JSON, for these values against these times."""

    def trend(values, *options, times=range(99), header="time,value"):
        rows = [f"{time},{value}" for time, value in zip(times, values, strict=False)]
        path = tmp_path / "input.csv"
        path.write_text("\n".join([header, *rows]))
        assert main(["trend", str(path), "--format", "json", *options]) == 0
        return json.loads(capsys.readouterr().out)

    return trend


@pytest.mark.parametrize(
    ("values", "options", "s", "pvalue"),
    [
        ([0] * 9 + [1, 2, 3], [], 30, 1 / 660),
        ([1, 1, 2, 3], [], 5, 1 / 6),
        (["<1", 2, 3], [], 3, 1 / 3),
        (["ND<1", 2, 3], [], 3, 1 / 3),
        (["<10"] * 3 + ["<5"] * 3 + ["<1"] * 3, [], 0, 1),
        (["<1"] * 7 + [4], [], 7, 0.25),
        ([1, 3, 2, 4, 5], ["--alternative", "increasing"], 8, 1 / 24),
        ([10**8 + step for step in range(1, 9)], [], 28, 2 / math.factorial(8)),
        (range(40), [], 780, 2 / math.factorial(40)),
        ([1, 2, "<5", 6], ["--recensor"], 3, 1 / 2),
    ],
)
def test_exact_scores_and_pvalues(trend, values, options, s, pvalue):
    (result,) = trend(values, *options)
    assert (result["s"], result["method"]) == (s, "exact")
    assert result["pvalue"] == pytest.approx(pvalue, rel=1e-9, abs=0)


def test_an_empty_value_beside_a_limit_is_a_non_detect(trend):
    (result,) = trend([",1", "2,", "3,"], header="time,value,limit")
    assert (result["s"], result["n_censored"], result["pvalue"]) == (3, 1, pytest.approx(1 / 3))


def test_the_slope_is_per_time_and_names_its_unit(trend):
    (result,) = trend([1, 2, 3, 11], times=[0, 1, 2, 10], header="x,y")
    assert result["slope"] == 1
    assert result["slope_unit"].startswith("per ")
    (result,) = trend(
        ["1,mg/L", "5,mg/L"], times=["2000-01-01", "2004-01-01"], header="date,v,unit"
    )
    assert (result["slope"], result["slope_unit"]) == (pytest.approx(1), "mg/L per year")


def test_surprising_results_are_explained(trend):
    (mostly_tied,) = trend([0] * 9 + [1, 2, 3])
    assert mostly_tied["slope"] == 0
    assert "tied" in " ".join(mostly_tied["notes"])
    (constant,) = trend([0, 0, 0], times=[0, 1, 0])
    assert (constant["s"], constant["pvalue"], constant["slope"]) == (0, 1, 0)
    assert "cannot vary" in " ".join(constant["notes"])
    (bare,) = trend(["ND", 2, 3])
    assert "assumed <2" in bare["notes"][0]


def test_short_and_empty_series_get_a_row_and_stop_nothing(trend):
    short, empty, full = trend(["1,,1", ",,2", ",,3"], header="time,short,empty,full")
    for result, n in ((short, 1), (empty, 0)):
        assert (result["n"], result["pvalue"], result["qvalue"]) == (n, None, None)
        assert "too few values" in " ".join(result["notes"])
    assert full["series"] == {"variable": "full"}
    assert full["qvalue"] == full["pvalue"] == pytest.approx(1 / 3)


def test_options_reach_the_test(trend):
    values = [1, 3, 2, 4, 5]  # p = 1/12
    assert trend(values)[0]["direction"] != "increasing"
    assert trend(values, "--confidence", "0.9")[0]["direction"] == "increasing"
    assert trend(values, "--method", "normal")[0]["method"] == "normal"
    pair = [f"{value},{value}" for value in values]
    assert trend(pair, "--fdr", "by", header="t,a,b")[0]["qvalue"] == pytest.approx(1.5 / 12)


def test_the_example_shows_just_the_trends_that_were_put_in(capsys):
    assert main(["trend", WELLS, "--format", "csv"]) == 0
    printed = capsys.readouterr()
    rows = list(csv.DictReader(io.StringIO(printed.out)))
    assert {
        (r["site"], r["variable"], r["direction"]) for r in rows if float(r["qvalue"]) < 0.05
    } == {
        ("MW-1", "Benzene", "decreasing"),
        ("MW-1", "Nitrate", "increasing"),
        ("MW-2", "Arsenic", "increasing"),
    }
    assert "Read the file as a long table." in printed.err


def test_the_example_is_what_its_script_makes():
    spec = importlib.util.spec_from_file_location("script", ROOT / "scripts" / "make_example.py")
    script = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(script)
    assert script.example() == Path(WELLS).read_text()


def test_standard_input(capsys, monkeypatch):
    content = (ROOT / "examples" / "dust_veil.csv").read_bytes()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    options = ["--time", "dust veil", "--value", "temperature", "--format", "json"]
    assert main(["trend", "-", *options]) == 0
    (result,) = json.loads(capsys.readouterr().out)
    assert (result["s"], round(result["pvalue"], 5)) == (-119, 0.00051)  # Valz (1990), 2.1.4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv"], "absent.csv: No such file"),
        ([WELLS, "--confidence", "95"], "confidence"),
        ([WELLS, "--alternative", "up"], "increasing"),
        ([WELLS, "--fdr", "x"], "'bh'"),
        ([WELLS, "--format", "x"], "--format"),
        ([WELLS, "--by", "Colour"], "The columns are 'Well', 'Date'"),
        ([WELLS, "--method", "exact", "--budget", "1e-12"], "raise --budget"),
        ([WELLS, "-o", "results.doc"], "-o must end in"),
        ([WELLS, "-o", WELLS], "overwrite the input"),
    ],
)
def test_bad_input_ends_with_status_2_and_no_results(capsys, arguments, message):
    assert main(["trend", *arguments]) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert not printed.out
