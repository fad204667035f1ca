import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import exactrank as er
from exactrank.cli import main

RIVER = """\
Date,Site,Flow,Nitrate,Zinc,Flat
2020-01-15,A,12.5,1.1,<0.5,1
2020-02-15,B,30.1,2.9,0.7,1
2020-03-15,A,18.0,1.1,<1,1
2020-04-15,B,9.4,0.8,1.2,1
2020-05-15,A,22.2,2.0,,1
2020-06-15,B,41.0,2.4,2.5,1
2020-07-15,A,15.3,1.7,1.9,1
"""
FLOW, NITRATE = [12.5, 30.1, 18, 9.4, 22.2, 41, 15.3], [1.1, 2.9, 1.1, 0.8, 2, 2.4, 1.7]


@pytest.fixture
def run(tmp_path, capsys):
    def run(*arguments, text=RIVER, status=0):
        path = tmp_path / "river.csv"
        path.write_text(text, encoding="utf-8")
        assert main(["correlate", str(path), *map(str, arguments)]) == status
        return capsys.readouterr()

    return run


def records(run, *arguments):
    return json.loads(run(*arguments, "--format", "json").out)


@pytest.mark.parametrize("metric", ["kendall", "spearman"])
def test_two_columns(run, metric):
    [found] = records(run, "flow", "Nitrate", "--metric", metric, "--alternative", "greater")
    expected = getattr(er, metric)(FLOW, NITRATE, alternative="greater").to_dict()
    assert found.items() >= {"x": "Flow", "y": "Nitrate", "metric": metric, **expected}.items()


def test_the_table_shows_an_interval_for_tau(run):
    interval = er.tau_test(FLOW, NITRATE, confidence=0.9)
    shown = run("Flow", "Nitrate", "--confidence", 0.9).out
    assert "90% interval" in shown
    assert f"{interval.low:.3f} to {interval.high:.3f}" in shown


def test_all_columns(run):
    shown = run()
    assert "without an order: 'Site'" in shown.err
    assert "Tied the 3 values below 1 in 'Zinc'" in shown.err
    assert "constant" in shown.out
    found = {(record["x"], record["y"]): record for record in records(run)}
    assert len(found) == 10
    expected = er.kendall(range(7), [0, 0, 0, 1.2, None, 2.5, 1.9])
    assert found["Date", "Zinc"]["pvalue"] == pytest.approx(expected.pvalue)
    assert found["Date", "Zinc"]["n"] == 6
    assert found["Flow", "Flat"]["statistic"] is None


def test_a_column_held_fixed(run):
    data = NITRATE, range(7), FLOW
    [found] = records(run, "Nitrate", "Date", "--given", "Flow")
    assert found.items() >= {"given": "Flow", **er.partial_spearman(*data).to_dict()}.items()
    [found] = records(run, "Nitrate", "Date", "--given", "Flow", "--metric", "kendall")
    assert found["pvalue"] == er.partial_kendall(*data).pvalue
    assert all("qvalue" in record for record in records(run, "--given", "Flow"))
    assert "given Flow" in run("--given", "Flow", "--metric", "kendall", "--null", "parental").out


@pytest.mark.parametrize("columns", [[], ["Flow", "Zinc"], ["Date", "Zinc", "--given", "Flow"]])
def test_plots(run, tmp_path, columns):
    run(*columns, "--plot", tmp_path / "picture.png")
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


def test_the_heat_map_shows_the_matrix():
    frame = pd.DataFrame({"$a$": FLOW, "b": NITRATE, "c": range(7)})
    matrix = er.correlation_matrix(frame, pvalues=True)
    ax = er.plot(matrix, ax=Figure().subplots())
    np.testing.assert_array_equal(ax.images[0].get_array(), matrix.statistic)
    assert [label.get_text() for label in ax.get_yticklabels()] == [r"\$a\$", "b", "c"]


@pytest.mark.parametrize(
    ("arguments", "text", "message"),
    [
        (["Site", "Flow"], RIVER, "column 'Site': 'A' (and 6 more cells) is text"),
        (["Flow"], RIVER, "needs two columns"),
        (["Flow", "Depth"], RIVER, "'Depth' is not a column. The columns are 'Date'"),
        (["Flow", "Zinc", "--given", "flow"], RIVER, "'Flow' is named twice"),
        (["--null", "parental"], RIVER, "--null is for partial tau"),
        (["--metric", "pearson"], RIVER, "--metric must be one of"),
        ([], "a,b\n1,\n2,3\n,4\n", "'a' and 'b' need at least 2 complete pairs"),
        ([], "a,b\n1,5\n2,3\n3,oops\n", "'oops' is not a number"),
    ],
)
def test_bad_input(run, arguments, text, message):
    assert message in run(*arguments, text=text, status=2).err
