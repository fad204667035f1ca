"""A table's columns as variables that can be put in order: numbers, limits and dates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactrank._types import Floats
from exactrank.files.column import Column
from exactrank.files.dates import is_date
from exactrank.files.notes import counted, listed, note, quoted
from exactrank.files.table import Table
from exactrank.files.times import read_times
from exactrank.ranks.ties import ABOVE, BELOW, MEASURED


def ordered_columns(table: Table, besides: Sequence[Column] = ()) -> list[Column]:
    """Every column of numbers or dates but those `besides`. A note names the rest."""
    candidates = [column for column in table.columns if column not in besides]
    chosen = [column for column in candidates if _has_order(column)]
    if left_out := [quoted(column.name) for column in candidates if column not in chosen]:
        note(f"Left out {counted(len(left_out), 'column')} without an order: {listed(left_out)}.")
    return chosen


def read_variable(column: Column) -> NDArray[Any]:
    """Values in the column's order, with NaN or NaT where it has none."""
    if column.is_empty:
        raise ValueError(f"column {quoted(column.name)} is empty")
    if not _has_order(column):
        present = column.each(lambda text: not column.read(text).is_missing)
        raise ValueError(
            f"{column.describe(present)} is text, which has no order: "
            "write the levels as numbers, such as 1, 2, 3"
        )
    return read_times(column).values if _is_dated(column) else _tied_beyond_limits(column)


def _has_order(column: Column) -> bool:
    return column.is_numeric or _is_dated(column)


def _is_dated(column: Column) -> bool:
    return column.share(is_date) >= 0.5


def _tied_beyond_limits(column: Column) -> Floats:
    """Whatever lies below the highest detection limit is one tie, and likewise at the top."""
    values, kinds = column.measurements()
    for kind, side in ((BELOW, "below"), (ABOVE, "above")):
        limits = kinds == kind
        if not limits.any():
            continue
        innermost = np.fmin.reduce(kind * values[limits], initial=np.inf)
        tied = limits | ((kinds == MEASURED) & (kind * values > innermost))
        where = f"{side} {kind * innermost:g}" if innermost < np.inf else f"{side} the rest"
        note(f"Tied the {counted(int(tied.sum()), 'value')} {where} in {quoted(column.name)}.")
        values = np.where(tied, kind * np.inf, values)
    return values
