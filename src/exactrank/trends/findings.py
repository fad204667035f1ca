"""What is found for each series of a batch, held in columns."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from exactrank._types import Ints
from exactrank.laws.distribution import Distribution
from exactrank.laws.engine import EXACT
from exactrank.trends.options import Options
from exactrank.trends.series import Batch, Series

UNTESTED = "none"


def repeated(text: str, count: int) -> NDArray[np.object_]:
    """A column of one text, which `np.full` would copy for every cell."""
    return np.array([text], dtype=object).repeat(count)


def smallest_pvalue(law: Distribution, tail: str) -> float:
    """The p-value of the most extreme score. A product of Gaussian binomials has one arrangement
    at each end, which spares an inversion."""
    product = getattr(law._model, "product", None)
    if product is None or not product.degree or not law._policy.tries_exact:
        return law._smallest_pvalue(tail)
    return min(math.exp(math.log(2) * (tail == "two-sided") - product.log_total), 1.0)


class Findings:
    """Columns that start as for untestable series. Threads fill in rows of their own."""

    def __init__(self, batch: Batch) -> None:
        count = len(batch)
        self.n, self.n_censored = batch.lengths.copy(), batch.censored_counts.copy()
        self.s = np.zeros(count, dtype=np.int64)
        self.var_s = np.zeros(count)
        self.time_pairs = np.zeros(count)  # pairs whose order is sure, in time and in value
        self.value_pairs = np.zeros(count)
        self.lines = np.full((count, 4), math.nan)  # the fields of `Line`
        self.limits_drift = np.zeros(count, dtype=bool)
        self.autocorrelated = np.zeros(count, dtype=bool)
        self.log_pvalue = np.full(count, math.nan)
        self.error = np.full(count, math.nan)
        self.min_pvalue = np.full(count, math.nan)
        self.method = repeated(UNTESTED, count)
        # By row, for the series that have any: fields that replace the plain ones, and notes.
        self.overrides: dict[int, Mapping[str, float]] = {}
        self.notes: dict[int, tuple[str, ...]] = {}
        self.only_law: Distribution | None = None  # kept if there is just one series

    def refer_to_law(self, rows: Ints, example: Series, options: Options) -> None:
        """Find the p-values of the scores of series that have the null law of an `example`."""
        scores, places = np.unique(self.s[rows], return_inverse=True)
        model, policy = example.null_model, options.policy
        law = Distribution(model, policy)
        self.min_pvalue[rows] = smallest_pvalue(law, options.tail)
        if len(scores) > 1 and law.method == EXACT:  # each series brings its own budget
            law = Distribution(model, replace(policy, budget=policy.budget * len(scores)))
        tails = law._pvalues(scores, options.tail)
        self.log_pvalue[rows], self.error[rows], self.method[rows] = (a[places] for a in tails)
