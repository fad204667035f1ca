"""Times as numbers whose ties and differences are exact, and the unit of slopes against them."""

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactrank._types import Bools, Floats, Ints
from exactrank.ranks.measurements import MISSING_WORDS
from exactrank.ranks.orderable import orderable
from exactrank.trends.inputs import as_array, check_size

_DAYS_PER_YEAR = 365.25
_EPOCH = 1970
_EXACT_IN_FLOATS = 2**53


@dataclass(frozen=True)
class Clock:
    """The times start + tick * `ticks`, which is NaN where one is missing. Dates are in years."""

    ticks: Floats
    start: float = 0.0
    tick: float = 1.0
    slope_unit: str = "per unit of time"
    notes: tuple[str, ...] = ()


def read_clock(name: str, time: Any) -> Clock:
    """Numbers, dates or durations. A date is 1970 + days / 365.25, counted from 1970-01-01."""
    if getattr(getattr(time, "dtype", None), "tz", None):
        time = np.asarray(time, dtype=time.dtype.base)  # in UTC, and far quicker than by objects
    cells = as_array(name, time)
    flat = cells.ravel()
    if flat.dtype.kind == "O" and any(isinstance(cell, str) for cell in flat):
        flat = _from_text(name, flat)
    times, missing = (array.reshape(cells.shape) for array in orderable(name, flat))
    if times.dtype.kind in "mM":
        return _calendar(name, times, ~missing)
    if times.dtype.kind in "iuO" and np.abs(times).max(initial=0) > _EXACT_IN_FLOATS:
        first = times[~missing].min()
        return Clock(_distinct_floats(times - first, ~missing), float(first))
    ticks = np.where(missing, np.nan, times.astype(np.float64))
    check_size(name, ticks)
    return Clock(ticks)


def _calendar(name: str, cells: NDArray[Any], present: Bools) -> Clock:
    is_date = cells.dtype.kind == "M"
    if not is_date and np.datetime_data(cells.dtype)[0] in "YM":
        raise ValueError(f"{name} counts months or years, whose length varies: pass numbers")
    cells = cells.astype(np.promote_types(cells.dtype, f"{cells.dtype.kind}8[D]"))
    counts = cells.astype(np.int64)
    unit, multiple = np.datetime_data(cells.dtype)
    per_day = np.timedelta64(1, "D") / np.timedelta64(multiple, unit)
    # Whole days stay whole days, in whatever unit they come.
    step = int(np.gcd.reduce(counts[present], initial=round(per_day)))
    counts //= step
    first = 0
    if np.abs(counts[present]).max(initial=0) > _EXACT_IN_FLOATS:
        first = int(counts[present].min()) // 2 + int(counts[present].max()) // 2
    tick = step / per_day / _DAYS_PER_YEAR
    ticks = _distinct_floats(counts - first, present)
    return Clock(ticks, _EPOCH * is_date + first * tick, tick, "per year")


def _distinct_floats(counts: Ints, present: Bools) -> Floats:
    """Floats for the counts that are present. Any that rounding would merge move one float up."""
    ticks = np.where(present, counts.astype(np.float64), np.nan)
    if np.abs(counts[present]).max(initial=0) > _EXACT_IN_FLOATS:
        distinct, places = np.unique(counts[present], return_inverse=True)
        rounded = distinct.astype(np.float64)
        while (merged := np.flatnonzero(rounded[1:] <= rounded[:-1])).size:
            rounded[merged + 1] = np.nextafter(rounded[merged], np.inf)
        ticks[present] = rounded[places]
    return ticks


def _from_text(name: str, cells: NDArray[np.object_]) -> NDArray[Any]:
    """Numerals, or dates in ISO 8601: the one form in which day and month cannot be confused."""
    import pandas as pd

    with contextlib.suppress(TypeError, ValueError):
        return np.asarray(pd.to_numeric(cells))
    dates = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
    for position in np.flatnonzero(dates.isna() & ~pd.isna(cells)):
        if str(cells[position]).strip().lower() not in MISSING_WORDS:
            raise ValueError(
                f"{name}[{position}] is {cells[position]!r}, but times must be all numbers or all "
                "dates: write dates as 2020-12-31, or parse them with pandas.to_datetime"
            )
    return np.asarray(dates.tz_localize(None))
