"""Inputs on which scripts/fuzz.py found a fault, cut down. Each is refused in our own words."""

import pytest

import exactrank as er


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("peak_dt\tpeak_va\n10d\t8s\n7\t190\n", "'7' is not a date"),
        ("Q,W\n1e308,1\n-1e308,2\n1e308,3\n", "no column holds dates"),
    ],
)
def test_series(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("tea,milk\n1e308,1\n1,2\n", "row 2"),
        ("# NUMBER ALTERNATIVES: 2\n1:\x1f2,1\n", "line 2 .* should be a count and an order"),
        ("# NUMBER ALTERNATIVES: 2\n1: {\x1e2,1}\n", "line 2 .* should be a count and an order"),
    ],
)
def test_rankings(tmp_path, content, message):
    (tmp_path / "input").write_text(content)
    with pytest.raises(ValueError, match=message):
        er.read_rankings(tmp_path / "input")
