import json
from pathlib import Path

import numpy as np
import pytest
from shared import references, shared_file

import exactrank as er
from exactrank.cli import main

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "simulated_ranked_sets.csv"
TABLE = [[1.5, 4, 2], [3, 2.5, 9], [6, 1, 7]]


@pytest.fixture
def run(tmp_path, capsys):
    def run(text, *options):
        path = tmp_path / "sample.csv"
        path.write_text(text, encoding="utf-8")
        return main(["rss", str(path), *options]), *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("cycle,rank1,rank2,rank3\n1,1.5,4,2\n2,3,2.5,9\n3,6,1,7\n", ""),
        ("1.5,4,2\n3,2.5,9\n6,1,7\n", ""),
        ("plot;Rank 3 (cm);Rank 1 (cm);Rank 2 (cm)\n8;2;1,5;4\n5;9;3;2,5\n2;7;6;1\n", ""),
        ("site,low,mid,high\nA,1.5,4,2\nB,3,2.5,9\nC,6,1,7\nD,6,,7\n", ""),
        ("x,c,b,a\n1,2,4,1.5\n2,9,2.5,3\n3,7,1,6\n", "--value a --value b --value c"),
        ("cycle,rank,y\nA,1,1.5\nB,1,3\nC,1,6\nC,3,7\nC,2,1\nB,2,2.5\nA,2,4\nA,3,2\nB,3,9\n", ""),
        (
            "g,j,y\n1,1,1.5\n1,2,4\n1,3,2\n2,1,3\n2,2,2.5\n2,3,9\n3,1,6\n3,2,1\n3,3,7\n",
            "--cycle g --rank j",
        ),
    ],
    ids=range(7),
)
def test_layouts(run, text, options):
    status, out, _ = run(text, "--metric", "Spearman", "--format", "json", *options.split())
    [record] = json.loads(out)
    assert (status, record["n"], record["k"], record["statistic"]) == (0, 3, 3, 6)
    assert record["pvalue"] == er.rss.perfect_ranking_test(TABLE, "spearman").pvalue
    assert record["theta"] == er.rss.fit(TABLE, "spearman").theta


def test_report_and_plot(run, tmp_path):
    plot = tmp_path / "rss.svg"
    text = EXAMPLE.read_text(encoding="utf-8")
    status, out, err = run(text, "--combine", "maximum", "--plot", str(plot))
    assert status == 0
    assert "on 12 cycles with sets of 4" in out
    assert out.count("exact") == 5
    assert "judged ranks 1 to 4" in err
    assert "judged rank" in plot.read_text(encoding="utf-8")


def test_tests_stand_where_theta_cannot_be_estimated(run):
    text = "\n".join(",".join(map(str, np.arange(21) * step + 0.5)) for step in (2, 3))
    status, out, _ = run(text, "--metric", "kendall", "--budget", "0.01")
    assert status == 0
    assert "Theta was not estimated" in out


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("rank1,rank2\n1,2\n3,x\n4,5\n", "", "row 3, column 'rank2': 'x' is not a number"),
        ("rank1,rank2\n1,2\n3,<1\n", "", "is a limit"),
        ("rank1,rank3\n1,2\n", "", "none left out"),
        ("rank1,rank2,rank3\n1,2,\n2,1,\n", "", "column 'rank3' is empty"),
        ("x,a,b\n1,5,6\n2,7,3\n3,1,9\n", "", "column 'x' counts the rows"),
        ("cycle,y\n1,2.5\n2,3\n", "", "a column for each judged rank"),
        ("rank,y\n1,2.5\n2,3\n", "", "pass --cycle"),
        ("cycle,rank,y\n1,1,2\n1,1,3\n", "", "row 3, column 'rank': '1' repeats a rank"),
        ("cycle,rank,y\n1,0,2\n1,1,3\n", "", "row 2, column 'rank': '0' is no judged rank"),
        ("cycle,rank,y,z\n1,1,2,5\n1,2,3,1\n", "", "pass --value"),
        ("a,b\n1,2\n", "--value a --value a", "different column"),
        ("a,b\n1,2\n", "--metric tau", "metric must be one of"),
        ("a,b\n1,2\n", "--confidence 95", "--confidence"),
        ("a,b,count\n1,2,30\n2,1,12\n", "", "use `exactrank fit`"),
    ],
    ids=range(14),
)
def test_bad_input(run, text, options, message):
    status, out, err = run(text, *options.split())
    assert (status, out) == (2, "")
    assert message in err


def test_spray_data(capsys):
    for entry in references("nikolov", "RSS spray data: order vectors"):
        assert main(["rss", str(shared_file(entry["inputs"]["data"])), "--format", "json"]) == 0
        found = [record["pvalue"] for record in json.loads(capsys.readouterr().out)]
        assert found == pytest.approx(entry["expected"]["p"], abs=1e-7)
