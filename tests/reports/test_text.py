import math

import pytest

from exactrank.reports.text import aligned, as_table, number, probability


@pytest.mark.parametrize(
    ("value", "text"),
    [(None, ""), (7, "7"), (-0.0, "0"), (1 / 3, "0.3333"), (123456.7, "123457"), (2e12, "2e+12")],
)
def test_numbers_for_reading(value, text):
    assert number(value) == text


def test_a_pvalue_that_underflows_is_written_from_its_logarithm():
    assert probability(0.0, math.log(2.5) - 400 * math.log(10)) == "2.5e-400"
    assert probability(0.0, math.log(9.9999) - 400 * math.log(10)) == "1e-399"


def test_columns_align_on_wide_letters_and_show_control_codes():
    assert aligned([["site", "井戸", "a\nb"], ["n", "1", "10"]], right=[1]) == [
        "site   n",
        "----  --",
        "井戸   1",
        "a\\nb  10",
    ]


def test_records_that_do_not_fit_become_blocks():
    records = [{"statistic": 1.5, "pvalue": 0.25, "notes": ["Tied."]}]
    assert as_table(records, None).splitlines()[2].split() == ["1.5", "0.25", "1"]
    assert as_table(records, 20) == "statistic  1.5\npvalue     0.25\nnotes      1\n\n[1] Tied.\n"
