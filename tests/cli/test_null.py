import csv
import itertools
import json
import math
from collections import Counter

import numpy as np
import pytest

import exactrank as er
from exactrank.cli import main


def run(capsys, line):
    assert main(["null", *line.split()]) == 0
    return capsys.readouterr().out


def records(capsys, line):
    return json.loads(run(capsys, f"{line} --format json"))


def test_the_summary_reads_as_a_book_prints_it(capsys):
    lines = [" ".join(line.split()) for line in run(capsys, "kendall 12").splitlines()]
    assert "mean 33" in lines
    assert "0.05 20 0.04316 46 0.04316 exact" in lines


@pytest.mark.parametrize("metric", ["kendall", "hamming", "cayley"])
@pytest.mark.parametrize("m", [1, 4, 6])
def test_critical_values_are_the_last_attained_within_the_level(capsys, metric, m):
    orders = itertools.permutations(range(m))
    distances = np.array([er.distance(range(m), order, metric) for order in orders])
    levels = f"--level 0.001 --level {1 / 24} --level 0.3 --level 0.7"
    for row in records(capsys, f"{metric} {m} {levels}"):
        lower = [d for d in distances if np.mean(distances <= d) <= row["level"]]
        upper = [d for d in distances if np.mean(distances >= d) <= row["level"]]
        assert row["lower"] == max(lower, default=None)
        assert row["upper"] == min(upper, default=None)
        assert row["variance"] == pytest.approx(distances.var())
        if upper:
            assert row["upper_tail"] == pytest.approx(len(upper) / len(distances))


def test_the_table_lists_every_attained_value_with_its_count(capsys):
    x = [1, 1, 2, 3, 3]
    expected = Counter(er.distance(x, y) for y in itertools.permutations([1, 2, 2, 3, 4]))
    rows = records(capsys, "kendall 5 --x-ties 2,1,2 --y-ties 1,2,1,1 --counts")
    assert {row["value"]: row["count"] for row in rows} == expected
    running = np.cumsum([row["count"] for row in rows]) / 120
    assert [row["lower_tail"] for row in rows] == pytest.approx(running)


def test_a_file_gets_the_whole_table_and_a_picture(capsys, tmp_path):
    run(capsys, f"kendall 3 --sum 2 -o {tmp_path}/law.csv --plot {tmp_path}/law.png")
    rows = csv.DictReader((tmp_path / "law.csv").read_text().splitlines())
    assert [36 * float(row["probability"]) for row in rows] == pytest.approx([1, 4, 8, 10, 8, 4, 1])
    assert (tmp_path / "law.png").read_bytes().startswith(b"\x89PNG")


def test_a_tail_is_shown_past_underflow(capsys):
    [row] = records(capsys, "kendall 300 --at 0")
    assert row["log_lower_tail"] == pytest.approx(-math.lgamma(301))
    assert "3.26736e-615" in run(capsys, "kendall 300 --at 0")


def test_an_approximation_gives_its_name_and_error(capsys):
    [exact] = records(capsys, "kendall 10 --at 5")
    [row] = records(capsys, "kendall 10 --at 5 --method normal")
    assert row["method"] == "normal"
    assert row["error"] == pytest.approx(row["lower_tail"] / exact["lower_tail"] - 1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("euclid 5", "METRIC must be"),
        ("kendall 0", "M must be a whole number"),
        ("kendall 5 --x-ties 2,2", "must sum to m = 5"),
        ("kendall 5 --x-ties a", "--x-ties must list whole numbers"),
        ("kendall 5 --at nan", "--at must be a number"),
        ("kendall 5 --level 5", "--level must lie"),
        ("kendall 5 --at 1 --table", "choose one of"),
        ("kendall 5 --plot law.txt", "--plot must end in"),
        ("kendall 100000 --table", "--summary or --at"),
        ("kendall 50 --method exact --budget 0", "--budget"),
    ],
)
def test_bad_input(capsys, line, message):
    assert main(["null", *line.split()]) == 2
    assert message in capsys.readouterr().err
