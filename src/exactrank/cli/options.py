"""Options that several commands take, declared once so that they read the same everywhere."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


class Formats(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


# Reading
File = Annotated[
    str,
    Argument(metavar="FILE", help="A CSV, TSV, RDB or spreadsheet file; - for standard input."),
]
Sheet = Annotated[
    str | None,
    Option("--sheet", metavar="NAME", help="The workbook's sheet, by name or number from 1."),
]
Encoding = Annotated[
    str | None,
    Option("--encoding", metavar="NAME", help="The text encoding, such as cp1251."),
]
Decimal = Annotated[
    str | None,
    Option("--decimal", metavar="point|comma", help="The decimal mark in numbers such as 1,234."),
]
DayFirst = Annotated[
    bool | None,
    Option(
        "--day-first/--month-first",
        help="Whether 01/02/2024 is 1 February or January 2.",
        show_default=False,
    ),
]
Missing = Annotated[
    list[str] | None,
    Option("--missing", metavar="TEXT", help="A cell that means no value, such as dry or -999."),
]

# Testing
Alternative = Annotated[
    str, Option("--alternative", metavar="NAME", help="The alternative hypothesis.")
]
Confidence = Annotated[
    float, Option("--confidence", metavar="LEVEL", help="The level of confidence intervals.")
]
Method = Annotated[
    str,
    Option(
        "--method",
        metavar="NAME",
        help="auto, exact, approximate, monte-carlo, normal, edgeworth or pearson.",
    ),
]
Budget = Annotated[
    float | None,
    Option("--budget", metavar="SECONDS", help="How long one exact p-value may take."),
]
Seed = Annotated[int | None, Option("--seed", metavar="N", min=0, help="The seed of random work.")]

# Writing
Format = Annotated[
    Formats | None, Option("--format", case_sensitive=False, help="How to print the results.")
]
Output = Annotated[
    Path | None,
    Option(
        "-o", "--output", metavar="FILE", help="Write the results to .csv, .json, .xlsx or .html."
    ),
]
