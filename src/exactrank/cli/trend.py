"""`exactrank trend`: a Mann-Kendall test and a slope for each series in a file."""

import functools
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from exactrank.cli import options
from exactrank.cli.console import progress_bar
from exactrank.cli.output import check_output, emit

if TYPE_CHECKING:
    from exactrank.files.series import TidySeries


def _columns(flag: str, text: str) -> Any:
    return Option(flag, metavar="COL", help=text)


def trend(
    file: options.File,
    time: Annotated[str | None, _columns("--time", "The column of dates or times.")] = None,
    value: Annotated[
        list[str] | None, _columns("--value", "A column of values, or a variable. Repeatable.")
    ] = None,
    by: Annotated[
        list[str] | None, _columns("--by", "A column that tells series apart. Repeatable.")
    ] = None,
    remark: Annotated[
        list[str] | None, _columns("--remark", "The column that marks non-detects, per --value.")
    ] = None,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    day_first: options.DayFirst = None,
    missing: options.Missing = None,
    alternative: Annotated[
        str, Option("--alternative", metavar="NAME", help="two-sided, increasing or decreasing.")
    ] = "two-sided",
    confidence: options.Confidence = 0.95,
    recensor: Annotated[
        bool, Option("--recensor", help="Censor each series at its highest detection limit.")
    ] = False,
    fdr: Annotated[
        str,
        Option("--fdr", metavar="bh|by", help="q-values by Benjamini-Hochberg or -Yekutieli."),
    ] = "bh",
    method: options.Method = "auto",
    budget: options.Budget = None,
    seed: options.Seed = None,
    format: options.Format = None,
    output: options.Output = None,
) -> None:
    """Test each series in a file for a trend, and estimate its slope.

    The p-value is exact for the ties and non-detects present, or names its approximation. With no
    options the layout is worked out, and what was chosen is said on standard error.

    \b
    Examples:
      exactrank trend wells.csv
      exactrank trend wells.xlsx --time Date --value Nitrate --by Well -o trends.xlsx
    """
    check_output(output, file)

    from exactrank.files.cells import read_cells
    from exactrank.files.column import Conventions
    from exactrank.files.samples import Request
    from exactrank.files.series import read_series
    from exactrank.reports.trend import trend_report
    from exactrank.trends.table import trend_table

    cells = read_cells(file, sheet=sheet, encoding=encoding)
    conventions = Conventions(decimal, day_first, missing or (), cells.separator)
    tidy = read_series(cells, conventions, Request(time, value or (), by or (), remark or ()))
    with progress_bar("Testing") as progress:
        results = trend_table(
            tidy.frame,
            value="value",
            time="time",
            by="series",
            censored="kind",
            recensor=recensor,
            alternative=alternative,
            confidence=confidence,
            method=method,
            budget=budget,
            rng=seed,
            fdr=fdr,
            progress=progress,
        )
    records = [_labelled(record, tidy) for record in results.to_dict("records")]
    layout = functools.partial(trend_report, confidence=confidence, fdr=fdr)
    emit(records, format, output, source=file, layout=layout)


def _labelled(record: dict[Any, Any], tidy: "TidySeries") -> dict[str, Any]:
    """A result, with what only the file knows: its labels, its units and any limit assumed."""
    number = record["series"]
    labels = tidy.labels[number]
    per_time = f"per {tidy.time_unit}" if tidy.time_unit else record["slope_unit"]
    return record | {
        "series": labels,
        "slope_unit": f"{labels.get('unit', '')} {per_time}".strip(),
        "notes": [*filter(None, [tidy.notes.get(number)]), *record["notes"]],
    }
