"""The real ballots behind the reference values, and those values' names for the distances."""

import numpy as np
from shared import shared_file

import exactrank as er


def real_rankings(name):
    """A table of ranks with a last column of counts, or a PrefLib file of complete orders."""
    path = shared_file(name)
    if path.suffix == ".csv":
        table = np.loadtxt(path, delimiter=",", skiprows=1, dtype=int)
        return er.Rankings(table[:, :-1], counts=table[:, -1])
    lines = [line for line in path.read_text("utf-8").splitlines() if not line.startswith("#")]
    table = np.array([line.replace(":", ",").split(",") for line in lines], dtype=int)
    return er.Rankings.from_orderings(table[:, 1:], counts=table[:, 0])


def metric_named(name):
    return {"spearman_sq": "spearman", "chebyshev": "maximum"}.get(name, name)


def inverted(rankings):
    """Each rank vector mistaken for an ordering."""
    return er.Rankings(rankings.ranks.argsort(axis=1) + 1, counts=rankings.counts)
