"""`trend`: the Mann-Kendall test and its slope, for one series or an array of them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from exactrank._types import Seed
from exactrank.inference.result import TestResult
from exactrank.laws.distribution import Distribution
from exactrank.laws.policy import Method, Policy
from exactrank.ranks.checks import whole_number
from exactrank.trends.analysis import analyse
from exactrank.trends.clock import Clock, read_clock
from exactrank.trends.inputs import read_values
from exactrank.trends.options import Options
from exactrank.trends.series import Batch


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class TrendResult(TestResult):
    """A `TestResult` whose `statistic` is S. For many series, each field is an array over them.

    Attributes:
        s: Kendall's score: the pairs that surely rise with time, less those that surely fall.
        var_s: Its variance under the null hypothesis, for the ties and limits present.
        tau: Kendall's tau-b. NaN if no pair is ordered in time, or none in value.
        n_censored: The number of values that are limits.
        slope: Sen's slope, or with limits the Akritas-Theil-Sen slope. NaN if there is none.
        slope_low: The lower confidence limit; infinite where the data set no bound.
        slope_high: The upper confidence limit, likewise.
        slope_unit: "per year" against dates, else "per unit of time".
        intercept: The line's height at time 0, which for dates is the year 0.
        direction: "increasing" or "decreasing" if p <= 1 - confidence, else "unclear".
        min_pvalue: The smallest p-value that any order of these values could give.
    """

    s: int
    var_s: float
    tau: float
    n_censored: int
    slope: float
    slope_low: float
    slope_high: float
    slope_unit: str
    intercept: float
    direction: str
    min_pvalue: float


def trend(
    values: Any,
    time: Any = None,
    *,
    censored: Any = None,
    recensor: bool = False,
    alternative: str = "two-sided",
    confidence: float = 0.95,
    method: Method = "auto",
    budget: float | None = None,
    rng: Seed = None,
    axis: int = -1,
) -> TrendResult:
    """Test for a monotonic trend (Mann-Kendall), and estimate its slope.

    Args:
        values: Numbers, or text such as "<0.5" or ">200". NaN and None are missing. An array of
            two or more dimensions holds many series.
        time: Numbers or dates, one for each place along `axis` or one for each value. By default
            0, 1, 2, ..., or the index of a pandas object that is indexed by dates.
        censored: Which values are limits: True where the truth is below one, or -1, 0 and 1 for
            below, measured and above.
        recensor: Whether to censor everything below the highest limit, and in mirror image above.
        alternative: "two-sided", "increasing" or "decreasing".
        confidence: The level of the slope's two-sided interval, and of `direction`.
        method: "auto", "exact", "approximate", or the name of an approximation.
        budget: The nominal seconds that an exact p-value may take, for each series.
        rng: A seed or Generator, for p-values that are simulated.
        axis: The axis along which time runs.

    Returns:
        A `TrendResult`. A series of fewer than two values has a NaN p-value, the method "none"
        and a note.
    """
    numbers, kinds = read_values("values", values, censored)
    if whole_number("axis", axis, -numbers.ndim) >= numbers.ndim:
        raise ValueError(f"axis must be less than {numbers.ndim}, the dimensions of values")
    axis = int(axis) % numbers.ndim
    clock = (
        _default_clock(values, numbers.shape, axis) if time is None else read_clock("time", time)
    )
    n, shape = numbers.shape[axis], numbers.shape[:axis] + numbers.shape[axis + 1 :]
    if clock.ticks.shape not in ((n,), numbers.shape):
        raise ValueError(
            f"time must have the length of each series of values, {n}, or their shape, but has "
            f"the shape {clock.ticks.shape}" + ": check axis" * bool(shape)
        )

    def rows(array: Any) -> Any:
        if array.ndim == 1:
            return array[None]
        return np.moveaxis(array, axis, -1).reshape(math.prod(shape), n)

    batch = Batch.from_rows(rows(clock.ticks), rows(numbers), rows(kinds))
    batch = batch.recensored() if recensor else batch
    options = Options.from_arguments(alternative, confidence, method, budget, rng, batch=batch)
    columns = analyse(batch, clock, options)
    laws = _Laws(batch, options.policy, shape)
    fields: dict[str, Any] = {
        name: column.reshape(shape) if shape else column.item() for name, column in columns.items()
    }
    fields["null"] = laws if shape else laws[()]
    return TrendResult(**fields)


def _default_clock(values: Any, shape: tuple[int, ...], axis: int) -> Clock:
    index = getattr(values, "axes", [None] * len(shape))[axis]
    if getattr(index, "inferred_type", None) in ("datetime64", "datetime", "date", "period"):
        return replace(read_clock("the index", index), notes=("Times are the index's dates.",))
    return Clock(np.arange(shape[axis], dtype=np.float64))


@dataclass(frozen=True, repr=False)
class _Laws:
    """The null laws of many series, indexed as an array. Each is made when it is asked for."""

    _batch: Batch
    _policy: Policy
    shape: tuple[int, ...]

    def __repr__(self) -> str:
        return f"<Distributions of S, of shape {self.shape}>"

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Any:
        rows = np.arange(len(self._batch)).reshape(self.shape)[index]
        return np.frompyfunc(self._law, 1, 1)(rows)

    def _law(self, row: int) -> Distribution:
        return Distribution(self._batch[row].null_model, self._policy)
