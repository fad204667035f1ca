"""A caller's variable as an array that sorts: numbers, dates or ordered categories."""

import datetime
import decimal
import numbers
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from exactrank._types import Bools
from exactrank.ranks.checks import same_length


class Orderable(NamedTuple):
    """`values` are numbers, datetime64 or timedelta64. Where `missing`, they mean nothing."""

    values: NDArray[Any]
    missing: Bools


def orderable(name: str, data: Any) -> Orderable:
    """Read one variable without rounding it: large integers and dates keep every digit."""
    if isinstance(data, np.ma.MaskedArray):
        values, missing = orderable(name, data.data)
        return Orderable(values, missing | np.ma.getmaskarray(data))
    if getattr(getattr(data, "dtype", None), "name", None) == "category":
        return _from_categories(name, getattr(data, "array", data))
    values = _as_vector(name, data)
    if values.dtype.kind in "biu":
        return Orderable(values, np.zeros(len(values), dtype=bool))
    if values.dtype.kind in "fmM":
        return Orderable(values, np.isnan(values))
    return _from_objects(name, np.array(data, dtype=object))


def complete_cases(**variables: Any) -> tuple[list[NDArray[Any]], int]:
    """The variables without the items that any of them lacks, and the number of those."""
    read = {name: orderable(name, data) for name, data in variables.items()}
    same_length(**{name: variable.values for name, variable in read.items()})
    missing = np.logical_or.reduce([variable.missing for variable in read.values()])
    dropped = int(missing.sum())
    return [values[~missing] if dropped else values for values, _ in read.values()], dropped


def _as_vector(name: str, data: Any) -> NDArray[Any]:
    try:
        values = np.asarray(data)
    except ValueError as error:
        raise ValueError(f"{name} must be one-dimensional, but it holds sequences") from error
    if values.ndim != 1:
        found = f"has shape {values.shape}" if values.ndim else f"is a {type(data).__name__}"
        raise ValueError(f"{name} must be a one-dimensional sequence, but it {found}")
    if values.dtype.kind == "f" and not isinstance(data, np.ndarray):
        # Integers beside a gap or a float were converted, which rounds them past 2^53.
        finite = values[np.isfinite(values)]
        if (np.abs(finite) >= 2.0**53).any():
            return np.array(data, dtype=object)
    return values


def _from_categories(name: str, data: Any) -> Orderable:
    if data.ordered:
        return Orderable(np.asarray(data.codes), np.asarray(data.codes) < 0)
    return orderable(name, np.array(data, dtype=object))


def _from_objects(name: str, items: NDArray[np.object_]) -> Orderable:
    import pandas as pd

    missing = np.asarray(pd.isna(items))
    present = items[~missing]
    kinds = {_kind(name, item) for item in present}
    if len(kinds) > 1:
        raise ValueError(f"{name} mixes {' and '.join(sorted(kinds))}, which have no common order")
    known: NDArray[Any]
    if kinds == {"dates"}:
        starts = [item.start_time if isinstance(item, pd.Period) else item for item in present]
        known = pd.to_datetime(starts, utc=True).tz_localize(None).to_numpy()
    elif kinds == {"durations"}:
        known = pd.to_timedelta(list(present)).to_numpy()
    else:
        known = _exact_numbers(present)
    values = np.zeros(len(items), dtype=known.dtype)
    values[~missing] = known
    return Orderable(values, missing)


def _kind(name: str, item: object) -> str:
    if isinstance(item, datetime.timedelta | np.timedelta64):
        return "durations"
    if isinstance(item, numbers.Real | decimal.Decimal | np.bool_):
        return "numbers"
    if isinstance(item, datetime.date | np.datetime64) or type(item).__name__ == "Period":
        return "dates"
    raise ValueError(
        f"{name} holds {item!r}, which has no order: pass numbers, dates, "
        "or a pandas Categorical with ordered=True"
    )


def _exact_numbers(items: NDArray[np.object_]) -> NDArray[Any]:
    """Floats, unless that would tie numbers that differ."""
    try:
        floats = items.astype(float)
    except OverflowError:
        return items
    return floats if len(np.unique(floats)) == len(set(items)) else items
