import json

import pytest

import exactrank as er
from exactrank.cli import main

SAMPLES = {"none": [1, 2, 2, 4], "low": [2, 5, 6, 3], "high": [7, 6, 9, 8]}
ROWS = [
    (name, block, v) for name, own in SAMPLES.items() for block, v in zip("pqrs", own, strict=True)
]
LONG = "Dose,Yield\n" + "".join(f"{name},{value}\n" for name, _, value in ROWS)
BLOCKED = "Dose,Field,Yield\n" + "".join(",".join(map(str, row)) + "\n" for row in ROWS)
WIDE = "none,low,high\n1,2,7\n2,5,6\n2,6,9\n4,3,8\n"


@pytest.fixture
def run(tmp_path, capsys):
    def run(text, line="", status=0):
        (tmp_path / "data.csv").write_text(text)
        assert main(["compare", str(tmp_path / "data.csv"), *line.split()]) == status
        return capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("text", "line", "expected"),
    [
        (LONG, "", lambda: er.kruskal(SAMPLES)),
        (WIDE, "", lambda: er.kruskal(SAMPLES)),
        (BLOCKED, "--value yield --group dose", lambda: er.kruskal(SAMPLES)),
        (LONG, "--alternative increasing", lambda: er.jonckheere(SAMPLES)),
        (BLOCKED, "--block Field", lambda: er.friedman(SAMPLES)),
        (WIDE, "--paired --alternative increasing", lambda: er.page(SAMPLES)),
        (
            WIDE,
            "--paired --metric kendall --alternative increasing",
            lambda: er.compare_blocks(SAMPLES, metric="kendall"),
        ),
        (LONG, "--problem dispersion", lambda: er.compare(SAMPLES, problem="dispersion")),
        (
            LONG,
            "--order low,high --alternative increasing",
            lambda: er.mann_whitney(SAMPLES["low"], SAMPLES["high"], alternative="less"),
        ),
        (
            WIDE,
            "--value high --value low --test ansari-bradley",
            lambda: er.ansari_bradley(SAMPLES["high"], SAMPLES["low"]),
        ),
    ],
)
def test_the_command_gives_what_the_library_gives(run, text, line, expected):
    [record] = json.loads(run(text, f"{line} --format json").out)
    assert (record["statistic"], record["pvalue"]) == (expected().statistic, expected().pvalue)
    assert set(record["groups"]) <= set(SAMPLES)


def test_an_order_that_was_not_given_is_that_of_the_file_and_is_printed(run):
    assert "in the file (see --order): 'none', 'low', 'high'" in run(LONG, "--test jonckheere").err


def test_a_gap_in_the_first_row_does_not_make_it_the_header(run):
    printed = run(LONG.replace("none,1", "none,NA"), "--value Yield --format json")
    assert json.loads(printed.out)[0]["notes"] == ["Dropped 1 observation with a missing value."]


def test_a_misspelt_group_is_pointed_out(run):
    assert "'low.' has only one row" in run(LONG + "low.,3\n").err


def test_pairs_follow_the_overall_test(run, tmp_path):
    text = run(LONG, f"--pairwise --plot {tmp_path}/groups.svg").out
    lines = [" ".join(line.split()) for line in text.splitlines()]
    assert "none high 0.02857 (exact) 0.08571 -5 -8 to -2" in lines
    assert "Yield" in (tmp_path / "groups.svg").read_text()


def test_a_ragged_wide_table_has_no_missing_values_and_its_row_numbers_are_no_sample(run):
    [record] = json.loads(run("id,a,b\n1,1,4\n2,2,5\n3,,6\n", "--format json").out)
    assert (record["groups"], record["n"], record["notes"]) == (["a", "b"], 5, [])


def test_values_below_the_highest_limit_are_one_tie(run):
    printed = run("a,b\n<1,2\n<2,3\n1.5,4\n", "--format json")
    [record] = json.loads(printed.out)
    assert record["pvalue"] == er.mann_whitney([0, 0, 0], [2, 3, 4]).pvalue
    assert record["shift"] is None
    assert "3 values below 2" in printed.err


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        (BLOCKED, "", "cannot tell what to compare"),
        (LONG, "--order low,top", "--order names 'top'"),
        (LONG, "--order low", "only one group"),
        (LONG + "top,\nlow,1\n", "", "'top' has no values"),
        (LONG + ",3\n", "", "each value needs a group"),
        (BLOCKED + "low,t,3\n", "--block field", "block 't' has no value for 'none'"),
        (BLOCKED + "low,p,3\n", "--block field", "more than one value for 'low'"),
        (WIDE + "1,,3\n", "--paired", "on row 6 has no value for 'low'"),
        (LONG, "--test page", "needs --block"),
        (LONG, "--test mann-whitney", "for two groups"),
        (LONG, "--test kruskal --metric lee", "leave out --metric"),
    ],
)
def test_bad_input(run, text, line, message):
    assert message in run(text, line, status=2).err


def test_an_empty_column_is_never_dropped_in_silence(run):
    text = "A,B,C\n1,2,\n3,5,\n"
    assert "Left out what has no values: 'C'." in run(text).err
    assert "'C'" in run(text, "--value A --value C", status=2).err
