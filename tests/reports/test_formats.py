import csv
import io
import json
import math

import numpy as np
from python_calamine import CalamineWorkbook

from exactrank.reports.formats import as_csv, as_json, as_xlsx, plain_records

RECORDS = plain_records(
    [
        {
            "series": {"site": "=1+1", "n": "007"},
            "n": np.int64(3),
            "p": 1 / 3,
            "notes": ("A.", "B."),
        },
        {"series": {"site": "a\x1b[0m", "n": "-5"}, "n": 0, "p": math.nan, "notes": ()},
    ]
)


def test_json_is_strict_and_keeps_text_and_nesting():
    text = as_json([*RECORDS, {"low": -math.inf}])
    assert json.loads(text) == [*RECORDS, {"low": None}]
    assert RECORDS[1]["p"] is None
    assert "\x1b" not in text


def test_csv_has_full_precision_and_no_live_formula():
    assert list(csv.reader(io.StringIO(as_csv(RECORDS)))) == [
        ["site", "series.n", "n", "p", "notes"],
        ["'=1+1", "007", "3", repr(1 / 3), "A. B."],
        ["a\\x1b[0m", "-5", "0", "", ""],
    ]


def test_a_workbook_keeps_text_as_text_and_numbers_as_numbers():
    book = CalamineWorkbook.from_filelike(io.BytesIO(as_xlsx(RECORDS)))
    assert book.get_sheet_by_index(0).to_python()[1] == ["=1+1", "007", 3, 1 / 3, "A. B."]
