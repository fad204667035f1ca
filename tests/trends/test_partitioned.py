import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import exactrank as er


def observations():
    rng = np.random.default_rng(2)
    count = 300
    numbers = rng.lognormal(size=count).round(1)
    return pd.DataFrame(
        {
            "site": rng.choice(["007", "A", "B", "C", None], count),
            "depth": rng.integers(2, size=count),
            "date": pd.Timestamp("2010") + pd.to_timedelta(rng.permutation(count) * 9, "D"),
            "value": np.where(numbers < 0.4, "<0.4", numbers.astype(str)),
            "unused": 0,
        }
    )


@pytest.mark.parametrize("by", [(), "site", ["site", "depth"]])
@pytest.mark.parametrize("options", [{"fdr": "by"}, {"season": "quarter"}])
def test_partitions_give_the_table_of_the_whole_frame(by, options):
    frame, arguments = observations(), {"value": "value", "time": "date", "by": by, **options}
    found = er.trend_table(dd.from_pandas(frame, npartitions=7), **arguments)
    expected = er.trend_table(frame, **arguments)
    if by:  # Dask has its own type of text, with its own missing value
        expected = expected.astype({"site": found["site"].dtype})
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


def test_an_empty_frame_gives_an_empty_table():
    frame = dd.from_pandas(observations(), npartitions=2).query("depth > 1")
    found = er.trend_table(frame, value="value", time="date", by="site")
    assert len(found) == 0
    assert "qvalue" in found


def test_a_wrong_column_is_named():
    with pytest.raises(ValueError, match="value must name a column"):
        er.trend_table(dd.from_pandas(observations(), 2), value="nitrate", time="date")
