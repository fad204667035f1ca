import datetime
import json
import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import exactrank as er
from exactrank._records import Result, plain


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (np.array([[1.5, np.nan]]), [[1.5, None]]),
        ((np.int8(1), np.True_, np.str_("a"), Fraction(1, 4)), [1, True, "a", 0.25]),
        ({1: pd.NA, "b": pd.NaT}, {"1": None, "b": None}),
        (pd.DataFrame({"a": [1, 2]}), [[1], [2]]),
        (datetime.date(2020, 1, 2), "2020-01-02"),
        (np.array(["2020-01-02", "NaT"], "M8[ns]"), ["2020-01-02T00:00:00.000000000", None]),
        (10**30, 10**30),
    ],
)
def test_plain_values(value, expected):
    assert repr(plain(value)) == repr(expected)


def test_every_public_result_has_to_dict():
    public = [getattr(home, name) for home in (er, er.rss) for name in home.__all__]
    results = [one for one in public if "notes" in getattr(one, "__dataclass_fields__", ())]
    assert er.TestResult in results
    assert [one for one in results if not issubclass(one, Result)] == []


def test_a_repr_keeps_the_digits_of_small_pvalues():
    assert "pvalue=[5.511e-07, 1]" in repr(er.trend([range(10), [1] * 10]))


def test_what_json_lacks_becomes_none_or_text():
    dates = pd.date_range("2020-01-01", periods=4)
    results = [
        er.trend([1, 2]),
        er.trend([[1, 2, 3], [1, np.nan, np.nan]]),
        er.change_point([1, 1, 5, 5], dates),
        er.kendall([1, 1, 1], [1, 2, 3]),
        er.kruskal({day: [1, 2] for day in dates}),
        er.correlation_matrix(pd.DataFrame({"a": [1, 2, 3], "b": [1, 1, 1]}), pvalues=True),
        er.consensus([[1, 2, 3], [1, 3, 2]]),
        er.rss.fit([[1, 2], [3, 4]]),
    ]
    for result in results:
        assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == result.to_dict()
        assert all(f"    {name}=" in repr(result) for name in result.to_dict())
    assert results[0].slope_high == math.inf
    assert results[0].to_dict()["slope_high"] is None
    assert results[2].to_dict()["time"].startswith("2020-01-0")
