"""`exactrank trend` on a table."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from exactrank.cli.console import progress_bar
from exactrank.cli.output import emit
from exactrank.cli.spelling import as_options
from exactrank.files.cells import read_cells
from exactrank.files.column import Conventions
from exactrank.files.samples import Request
from exactrank.files.series import TidySeries, read_series
from exactrank.reports.formats import plain_records
from exactrank.reports.trend import trend_report
from exactrank.trends.analysis import Progress
from exactrank.trends.design import HIRSCH_SLACK
from exactrank.trends.table import trend_table

_COMPANIONS = ("season", "site", "covariate")


@dataclass(frozen=True, kw_only=True)
class TableJob:
    """The command's options that say what to read and what to write."""

    file: str
    time: str | None
    values: Sequence[str]
    by: Sequence[str]
    remarks: Sequence[str]
    sheet: str | None
    encoding: str | None
    decimal: str | None
    day_first: bool | None
    missing: Sequence[str] | None
    format: str | None
    output: Path | None
    plot: Path | None


def run_table(job: TableJob, test: Mapping[str, Any]) -> None:
    """`test` holds the options of `trend_table`, with the file's own names for its columns."""
    _tested(_no_observations(test), test)  # what cannot be combined fails before the file is read
    tidy = _read(job, test)
    with progress_bar("Testing") as progress:
        results = _tested(tidy.frame, test, progress)
    records = plain_records([_labelled(record, tidy) for record in results.to_dict("records")])
    layout = functools.partial(trend_report, confidence=test["confidence"], fdr=test["fdr"])
    emit(records, job.format, job.output, source=job.file, layout=layout)


def _no_observations(test: Mapping[str, Any]) -> pd.DataFrame:
    types = {"series": "int64", "time": "datetime64[us]", "value": "float64", "kind": "int8"}
    types |= {role: "float64" for role in _COMPANIONS if test[role] is not None}
    return pd.DataFrame(columns=list(types)).astype(types)


def _read(job: TableJob, test: Mapping[str, Any]) -> TidySeries:
    cells = read_cells(job.file, sheet=job.sheet, encoding=job.encoding)
    conventions = Conventions(job.decimal, job.day_first, job.missing or (), cells.separator)
    request = Request(
        job.time,
        job.values,
        job.by,
        job.remarks,
        *(test[role] for role in _COMPANIONS),
        counts_years=test["season"] is not None or test["serial"] == HIRSCH_SLACK,
    )
    return read_series(cells, conventions, request)


def _tested(
    frame: pd.DataFrame, test: Mapping[str, Any], progress: Progress | None = None
) -> pd.DataFrame:
    given = {**test, **{role: role for role in _COMPANIONS if role in frame}}
    with as_options(test):
        return trend_table(
            frame,
            value="value",
            time="time",
            by="series",
            censored="kind",
            progress=progress,
            **given,
        )


def _labelled(record: dict[Any, Any], tidy: TidySeries) -> dict[str, Any]:
    """A result, with what only the file knows: its labels, its units and any limit assumed."""
    number = record["series"]
    labels = tidy.labels[number]
    per_time = f"per {tidy.time_unit}" if tidy.time_unit else record["slope_unit"]
    if isinstance(when := record.get("change_time"), pd.Timestamp):
        record["change_time"] = when.isoformat().removesuffix("T00:00:00")
    return record | {
        "series": labels,
        "slope_unit": f"{labels.get('unit', '')} {per_time}".strip(),
        "notes": [*filter(None, [tidy.notes.get(number)]), *record["notes"]],
    }
