"""`trend_table`: a trend for each series in a long table, with false discovery rates."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from exactrank._types import Floats, Seed
from exactrank.laws.policy import Method
from exactrank.ranks.checks import one_of
from exactrank.trends.analysis import Progress, analyse
from exactrank.trends.clock import read_clock
from exactrank.trends.inputs import read_values
from exactrank.trends.options import Options
from exactrank.trends.series import Batch


def trend_table(
    frame: pd.DataFrame,
    *,
    value: Hashable,
    time: Hashable,
    by: Hashable | Sequence[Hashable] = (),
    censored: Hashable | None = None,
    recensor: bool = False,
    alternative: str = "two-sided",
    confidence: float = 0.95,
    method: Method = "auto",
    budget: float | None = None,
    rng: Seed = None,
    fdr: str = "bh",
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Run `trend` on each series of a table that has one row per observation.

    Args:
        frame: The observations, in any order.
        value: The column of values: numbers, or text such as "<0.5".
        time: The column of times: numbers or dates.
        by: The column, or columns, whose labels tell the series apart.
        censored: A column that marks the values that are limits, as in `trend`.
        recensor, alternative, confidence, method, budget, rng: As in `trend`.
        fdr: "bh" (Benjamini-Hochberg), or "by" (Benjamini-Yekutieli), which is valid under any
            dependence between the series.
        progress: Called from time to time with the number of series done and their total.

    Returns:
        One row for each series, in order of first appearance: its labels, the fields of
        `TrendResult` but `null`, and `qvalue`, taken over all the series that could be tested.
    """
    if not isinstance(frame, pd.DataFrame):
        raise ValueError(f"frame must be a pandas DataFrame, not {type(frame).__name__}")
    one_of("fdr", fdr, ("bh", "by"))
    names = list(dict.fromkeys(by if pd.api.types.is_list_like(by) else [by]))  # type: ignore[arg-type]
    labels = [_column(frame, "by", name) for name in names]
    marks = None if censored is None else _column(frame, "censored", censored)
    numbers, kinds = read_values(str(value), _column(frame, "value", value), marks)
    clock = read_clock(str(time), _column(frame, "time", time))

    series = np.zeros(len(frame), dtype=np.int64)
    for label in labels:
        codes, distinct = pd.factorize(label, use_na_sentinel=False)
        series, _ = pd.factorize(series * len(distinct) + codes)
    batch = Batch.from_labels(clock.ticks, numbers, kinds, series)
    batch = batch.recensored() if recensor else batch
    options = Options.from_arguments(alternative, confidence, method, budget, rng, batch=batch)
    columns = analyse(batch, clock, options, progress)
    notes = columns.pop("notes")
    columns |= {"qvalue": adjusted_pvalues(columns["pvalue"], fdr), "notes": notes}

    if clashes := [name for name in names if name in columns]:
        raise ValueError(f"by names {clashes[0]!r}, which is a column of the result: rename it")
    first_rows = np.unique(series, return_index=True)[1]
    heads = {label.name: label.array[first_rows] for label in labels}
    return pd.DataFrame(heads | columns)


def adjusted_pvalues(pvalues: Floats, fdr: str) -> Floats:
    """The q-value of each p-value. NaN stays NaN, and does not count as a test.

    SciPy has this, but importing `scipy.stats` takes longer than most tables do.
    """
    order = np.argsort(pvalues)[: np.count_nonzero(~np.isnan(pvalues))]
    ranks = np.arange(1, len(order) + 1)
    tests = len(order) * ((1 / ranks).sum() if fdr == "by" else 1)
    qvalues = np.full(len(pvalues), np.nan)
    qvalues[order] = np.minimum.accumulate((pvalues[order] * tests / ranks)[::-1])[::-1]
    return qvalues.clip(max=1)


def _column(frame: pd.DataFrame, argument: str, name: Any) -> "pd.Series[Any]":
    if not isinstance(name, Hashable) or name not in frame.columns:
        listed = ", ".join(map(repr, frame.columns))
        raise ValueError(f"{argument} must name a column of frame ({listed}), not {name!r}")
    column = frame[name]
    if column.ndim > 1:
        raise ValueError(f"{argument} names {name!r}, which heads several columns: rename them")
    return column
