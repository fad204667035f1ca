"""The time of each row: from dates, serial numbers, or columns of years, months and days."""

import contextlib
import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactrank._types import Floats
from exactrank.files import vocabulary as names
from exactrank.files.column import Column
from exactrank.files.dates import (
    is_date,
    moment,
    month_number,
    read_clock,
    read_date,
    read_number_as_date,
)
from exactrank.files.notes import note, quoted
from exactrank.files.vocabulary import Names
from exactrank.ranks.measurements import read_text

YEAR_RANGE = (1500, 2200)  # unnamed numbers in this range are taken for years

_DATES = "datetime64[us]"
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?")
_SPLIT_YEAR = re.compile(r"(\d{4})[-/](\d\d|\d{4})")


@dataclass(frozen=True)
class Times:
    """Dates or numbers, and the columns they came from. `unit` is blank if it is not known."""

    values: NDArray[Any]
    columns: tuple[Column, ...]
    meaning: str
    unit: str = "year"
    parts: int = 1  # of a year, where the times were put together from years and their parts

    def by_year(self) -> "Times":
        """Times whose years are plain to see: months and quarters as dates, else whole years."""
        if self.parts == 1:
            return self
        if self.parts not in (4, 12):
            return Times(np.floor(self.values), self.columns[:1], "years")
        months = np.round((self.values - 1970) * 12).astype("timedelta64[M]")
        return Times((np.datetime64("1970-01") + months).astype(_DATES), self.columns, "dates")

    def __str__(self) -> str:
        source = " + ".join(quoted(column.name) for column in self.columns)
        return f"{source} ({self.meaning})" if source else self.meaning


def find_times(columns: Sequence[Column], *, has_values: bool) -> Times | None:
    """The times that a reader would pick. Unless `has_values`, some column must remain for them."""

    def named(kind: Names) -> Column | None:
        return next((c for c in columns if c.name in kind and not c.is_empty), None)

    dated = [c for c in columns if _is_written(c) or (c.name in names.DATE and _may_be_time(c))]
    dated.sort(key=lambda c: (c.name in names.SECOND_DATE, not names.names_a_time(c.name)))
    year = named(names.YEAR)
    if dated and not (year and dated[0].name in names.SECOND_DATE):
        return _with_clock(read_times(dated[0]), named(names.CLOCK))
    if year:
        parts = [named(kind) for kind in (names.MONTH, names.QUARTER, names.SEASON, names.DAY)]
        return _from_parts(year, *parts)
    numeric = [column for column in columns if column.is_numeric]
    for column in numeric:
        if names.names_a_time(column.name) and _may_be_time(column):
            return read_times(column)
    is_pair = len(columns) + has_values == 2
    if len(numeric) + has_values > 1 and (_holds_years(numeric[0]) or _rises(numeric[0], is_pair)):
        return read_times(numeric[0])
    return None


def read_times(column: Column) -> Times:
    """One column as dates, years or plain numbers."""
    if (years := _split_years(column)) is not None:
        return Times(years, (column,), "the first year of each pair")
    if _is_written(column) or not column.is_numeric:
        return Times(_dates(column), (column,), "dates")
    if column.name in names.DATE and column.share(lambda text: _coded(text) is not None) >= 0.5:
        is_serial = not any(len(text) in (6, 8) and text.isdigit() for text in column.levels)
        meaning = "spreadsheet serial dates" if is_serial else "dates"
        return Times(_dates(column), (column,), meaning)
    if column.share(lambda text: len(text) == 8 and _coded(text) is not None) == 1:
        return Times(_dates(column), (column,), "dates")
    if column.name in names.YEAR or _holds_years(column):
        return Times(column.numbers(), (column,), "years")
    unit = "month" if column.name in names.MONTH else "day" if column.name in names.DAY else ""
    return Times(column.numbers(), (column,), f"{unit or 'number'}s", unit)


def is_year(text: str) -> bool:
    """Whether a cell is a number among the years of instrumental records."""
    reading = read_text(text)
    values = (reading.with_point, reading.with_comma) if re.match(r"\d{4}", text) else ()
    return any(value is not None and YEAR_RANGE[0] <= value <= YEAR_RANGE[1] for value in values)


def _is_written(column: Column) -> bool:
    return column.share(is_date) >= 0.5


def _may_be_time(column: Column) -> bool:
    """ "Data" is a date in Portuguese and Italian, and a value in English."""
    if names.compact(column.name) in ("data", "dt"):
        return column.share(lambda text: re.fullmatch(r"[2-5]\d{4}", text) is not None) == 1
    return not column.is_empty


def _holds_years(column: Column) -> bool:
    return column.share(is_year) == 1


def _rises(column: Column, may_be_uneven: bool) -> bool:
    """Whether the column grows from each row to the next, in equal steps unless it may not."""
    steps = np.diff(column.measurements()[0])
    return (
        len(steps) > 1
        and bool((steps > 0).all())
        and (may_be_uneven or np.allclose(steps, steps[0]))
    )


def _split_years(column: Column) -> Floats | None:
    """Winters and water years such as 2001/02, which would pass for months."""
    found = [_SPLIT_YEAR.fullmatch(level) for level in column.levels if level]
    if len(found) > 1 and all(pair and (int(pair[2]) - int(pair[1])) % 100 == 1 for pair in found):
        return column.each(lambda text: text[:4] or "nan", np.float64)
    return None


def _coded(text: str) -> datetime.datetime | None:
    reading = read_text(text)
    number = None if reading.kind else reading.value(".")
    return None if number is None else read_number_as_date(number)


def _stray_number(text: str) -> datetime.datetime | None:
    """A number among dates: a year stands for its first day, as a month does."""
    return moment(int(text), 1, 1) if text.isdigit() and is_year(text) else _coded(text)


def _dates(column: Column) -> NDArray[np.datetime64]:
    if all(_ISO.fullmatch(level) for level in column.levels if level):
        with contextlib.suppress(ValueError):  # no such day: the slow way says where
            return np.array(column.levels, dtype=_DATES)[column.codes]

    readings = [read_date(level) for level in column.levels]
    day_first = column.conventions.day_first
    if day_first is None:
        day_first = _day_comes_first(column, [reading[:2] for reading in readings])
    dates = [
        (reading.day_first if day_first else reading.month_first) or _stray_number(level)
        for level, reading in zip(column.levels, readings, strict=True)
    ]
    column.refuse(
        [
            date is None and reading.is_readable
            for date, reading in zip(dates, readings, strict=True)
        ],
        f"is not a date with the {'day' if day_first else 'month'} first",
    )
    column.refuse(
        [
            date is None and not column.read(level).is_missing
            for date, level in zip(dates, column.levels, strict=True)
        ],
        "is not a date. Write it as 2024-01-31, or pass that text to --missing to leave it out",
    )
    is_stray = [bool(d) and not r.is_readable for d, r in zip(dates, readings, strict=True)]
    if any(is_stray) and any(reading.is_readable for reading in readings):
        first = dates[is_stray.index(True)]
        note(f"Read as {first:%Y-%m-%d}: {column.describe(np.array(is_stray)[column.codes])}.")
    years = [
        d.year for d, reading in zip(dates, readings, strict=True) if d and reading.has_short_year
    ]
    if years:
        note(f"Read the two-digit years in {quoted(column.name)} as {min(years)} to {max(years)}.")
    return np.array(dates, dtype=_DATES)[column.codes]


def _day_comes_first(column: Column, readings: list[tuple[Any, Any]]) -> bool:
    """The order that some cell proves. Without proof, a date that depends on it is refused."""
    only_day = np.array([day is not None and month is None for day, month in readings])
    only_month = np.array([day is None and month is not None for day, month in readings])
    if only_day.any() and only_month.any():
        raise ValueError(
            f"the dates mix two orders: {column.describe(only_day[column.codes])} has the day "
            f"first, and {column.describe(only_month[column.codes])} the month. Write them alike"
        )
    if not (only_day.any() or only_month.any()):
        column.refuse(
            [day != month for day, month in readings],
            "could have the day or the month first. Pass --day-first or --month-first",
        )
        return True
    proof = column.levels[int(np.argmax(only_day | only_month))]
    note(f"Read dates {'day' if only_day.any() else 'month'} first, as in {quoted(proof)}.")
    return bool(only_day.any())


def _with_clock(times: Times, clock: Column | None) -> Times:
    """Add a column of times of day to one of whole days."""
    if clock is None or times.values.dtype.kind != "M" or clock in times.columns:
        return times
    has_hours = np.any(times.values > times.values.astype("datetime64[D]"))
    if has_hours or clock.share(lambda text: read_clock(text) is not None) < 1:
        return times
    offsets = clock.each(lambda text: read_clock(text) or 0, "timedelta64[us]")
    return Times(times.values + offsets, (*times.columns, clock), times.meaning)


def _from_parts(
    year: Column,
    month: Column | None,
    quarter: Column | None,
    season: Column | None,
    day: Column | None,
) -> Times:
    times = read_times(year)
    if times.values.dtype.kind == "M":
        return times
    if day and not day.is_numeric:
        day = None
    if day and (month or names.compact(day.name) in ("doy", "dayofyear")):
        return _calendar_days(year, month, day)
    part = month or next((c for c in (quarter, season) if c and _is_counted(c)), None)
    if part is None:
        return times
    numbers = _ordinals(part, 12 if part is month else 4 if part is quarter else 366)
    parts = 12 if part is month else 4 if part is quarter else int(np.nanmax(numbers))
    values = times.values + (numbers - 1) / parts
    return Times(values, (year, part), f"years, in {parts} parts", parts=parts)


def _is_counted(column: Column) -> bool:
    return column.share(lambda text: re.fullmatch(r"[Qq]?[1-9]\d?", text) is not None) == 1


def _ordinals(column: Column, most: int) -> Floats:
    """Numbers from 1 to `most`, such as months, which may also go by name."""

    def read(text: str) -> float:
        found = re.fullmatch(r"[Qq]?(\d{1,4})(\.0)?", text)
        if column.read(text).is_missing:
            return np.nan
        return int(found[1]) if found else (most == 12 and month_number(text)) or 0

    numbers = np.array([read(level) for level in column.levels])
    column.refuse((numbers < 1) | (numbers > most), f"is not a whole number from 1 to {most}")
    return numbers[column.codes]


def _calendar_days(year: Column, month: Column | None, day: Column) -> Times:
    days = _ordinals(day, 31 if month else 366)
    parts = np.column_stack([_ordinals(year, 9999), _ordinals(month, 12) if month else days, days])
    present = ~np.isnan(parts).any(axis=1)
    dates = np.full(len(days), "NaT", dtype=_DATES)
    dates[present] = [
        moment(y, m, d) if month else moment(y, 1, 1, datetime.timedelta(d - 1))
        for y, m, d in parts[present].astype(int).tolist()
    ]
    if (impossible := present & np.isnat(dates)).any():
        raise ValueError(f"{day.describe(impossible)} is not a day of that month")
    return Times(dates, (year, month, day) if month else (year, day), "dates")
