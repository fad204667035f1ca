"""Ranked set sampling: tests of perfect ranking, and models of a judge's errors (Nikolov, 2020).

A balanced sample is a table with a row for each cycle and k columns. Column i holds the measured
value of the unit that was judged i-th smallest in a set of k of its own.
"""

from exactrank.models.rss.errors import concomitant_errors, error_matrix, fraction_errors
from exactrank.models.rss.judge import JudgeFit, fit
from exactrank.models.rss.testing import (
    PerfectRankingResult,
    concomitant_power,
    null,
    perfect_ranking_test,
    power,
)

__all__ = [
    "JudgeFit",
    "PerfectRankingResult",
    "concomitant_errors",
    "concomitant_power",
    "error_matrix",
    "fit",
    "fraction_errors",
    "null",
    "perfect_ranking_test",
    "power",
]
