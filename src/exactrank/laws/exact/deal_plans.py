"""The cheapest way to deal a table: which margin, in what order, and where the two ends meet.

Sizes are estimated from the margins and scores alone, and err on the large side.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from exactrank._types import Bools, Floats, Ints
from exactrank.laws.engine import MEMORY_LIMIT
from exactrank.laws.exact.contingency import log_arrangements
from exactrank.laws.exact.score_table import ScoreTable

MOST_CODES = 2**23
MOST_ROWS = 200_000
_LOG_LARGEST_FLOAT = 700.0

# Nominal seconds.
_PER_ROW = 4e-5
_PER_MOVE_AND_COLUMN = 6e-9
_PER_DENSE_CELL = 4e-10
_PER_DENSE_ADD = 1.5e-10
_PER_SCATTERED_ADD = 5e-10
_PER_MERGE = 5e-9
_PER_JOINED_ENTRY = 1.1e-9
_LOGS_SLOWER = 8
# Memory past this is slow to touch, and an engine that needs none is worth some more time.
_LARGE_BYTES, _PER_LARGE_BYTE = 1e9, 1e-8


class Growth(NamedTuple):
    """Estimates for dealing rows from one end. Entry k describes the layer after k rows."""

    states: Floats
    dense: Bools
    entries: Floats
    bytes: Floats
    seconds: Floats


@dataclass(frozen=True, eq=False)
class Plan:
    """Deal the first `cut` rows of `table` from the front and the rest from the back."""

    table: ScoreTable
    front: Growth
    back: Growth
    cut: int = 0
    seconds: float = math.inf
    seconds_per_query: float = 0.0


def needs_logs(table: ScoreTable) -> bool:
    return log_arrangements(table.columns) > _LOG_LARGEST_FLOAT


def can_deal(rows: Ints, columns: Ints) -> bool:
    """Whether the states of these columns can be indexed at all."""
    if len(rows) > MOST_ROWS or not 2 <= len(columns) <= MOST_CODES.bit_length():
        return False
    return math.prod((columns + 1).tolist()) // int(columns.max() + 1) <= MOST_CODES


@functools.lru_cache(32)
def best_plans(table: ScoreTable) -> tuple[Plan | None, Plan | None]:
    """The best plan for a few tails, and the best for the whole law. None if none fits."""
    for_tails, for_law = [], []
    for arranged in _arrangements(table):
        states = states_by_level(arranged.columns)
        reverse = replace(arranged, rows=arranged.rows[::-1], scores=arranged.scores[::-1])
        front, back = _growth(arranged, states), _growth(reverse, states)
        for plan in Plan(arranged, front, back), Plan(reverse, back, front):
            tails, law = _best_cuts(plan)
            for_tails.append(tails)
            for_law.append(law)
    return _cheapest(for_tails), _cheapest(for_law)


def _cheapest(plans: list[Plan]) -> Plan | None:
    feasible = (plan for plan in plans if plan.seconds < math.inf)
    return min(feasible, key=lambda plan: plan.seconds + plan.seconds_per_query, default=None)


def _arrangements(table: ScoreTable) -> Iterator[ScoreTable]:
    for turned in table, table.transposed():
        rows = turned.rows
        if not can_deal(rows, turned.columns):
            continue
        by_size = np.argsort(turned.columns, kind="stable")
        turned = replace(turned, columns=turned.columns[by_size], scores=turned.scores[:, by_size])
        yield turned  # neighbouring rows have like scores, which keeps runs short
        if rows.max() == 1:
            continue
        if len(rows) > 2:  # the first row from either end costs nothing, however large
            falling = np.argsort(-rows, kind="stable")
            order = np.r_[falling[::2], falling[1::2][::-1]]
            yield replace(turned, rows=rows[order], scores=turned.scores[order])
        if table.m <= MOST_ROWS:  # single items have the fewest ways to be dealt
            ones = np.ones(table.m, dtype=np.int64)
            yield replace(turned, rows=ones, scores=np.repeat(turned.scores, rows, axis=0))


def states_by_level(columns: Ints) -> Ints:
    """The number of states in which 0, 1, 2, ... items are dealt."""
    counts = np.ones(1, dtype=np.int64)
    for size in columns.tolist():
        sums = np.cumsum(np.concatenate([counts, np.zeros(size, dtype=np.int64)]))
        counts = sums - np.concatenate([np.zeros(size + 1, dtype=np.int64), sums[: -size - 1]])
    return counts


def _growth(table: ScoreTable, states_at: Ints) -> Growth:
    rows, m, logs = table.rows, table.m, needs_logs(table)
    levels = np.cumsum(rows)
    states, splits = states_at[levels].astype(float), states_at[rows].astype(float)
    sources = np.concatenate([[1.0], states[:-1]])
    fan_out = splits * np.minimum(1, states / sources)
    fan_out = np.minimum(fan_out, states)
    # Partial tables are no more than the splits multiplied, nor than the labellings of the columns.
    labellings = special.gammaln(m + 1) - special.gammaln(m + 1 - levels)
    labellings -= np.cumsum(special.gammaln(rows + 1))
    tables = np.exp(np.minimum(np.minimum(np.cumsum(np.log(fan_out)), labellings), 100))
    tables[-1] = tables[-2]
    cells = states * _widths(table, levels)
    sparse_entries = np.minimum(tables, cells)
    incoming = np.minimum(np.concatenate([[1.0], sparse_entries[:-1]]) * fan_out, tables)
    sorting = _PER_MERGE * incoming * (1 + np.log2(np.maximum(sources * fan_out / states, 1)))
    # A layer turns dense once that is cheaper than sorting, and all later ones stay so.
    worthwhile = (_PER_DENSE_CELL + _PER_JOINED_ENTRY) * cells < sorting
    filled = cells < 4 * tables
    filled[:-1] &= filled[1:]  # the first layer has one sum to a state, however wide the next
    dense = np.logical_or.accumulate(worthwhile & filled) & (not logs)
    from_dense = np.concatenate([[False], dense[:-1]])
    adding = np.where(
        from_dense,
        _PER_DENSE_ADD * np.concatenate([[1.0], cells[:-1]]) * fan_out,
        _PER_SCATTERED_ADD * incoming,
    )
    seconds = np.where(dense, adding + _PER_DENSE_CELL * cells, sorting)
    seconds += _PER_ROW + _PER_MOVE_AND_COLUMN * sources * fan_out * (len(table.columns) + 4)
    held = np.where(dense, 8 * cells, 16 * incoming + 16 * incoming / states) + 48 * states
    return Growth(
        np.concatenate([[1.0], states]),
        np.concatenate([[False], dense]),
        np.concatenate([[1.0], np.where(dense, cells, sparse_entries)]),
        np.concatenate([[0.0], held]),
        np.concatenate([[0.0], np.cumsum(seconds)]),
    )


def _widths(table: ScoreTable, levels: Ints) -> Floats:
    """The range of one state's partial sums, after each row."""
    scores, shares = (table.scores - table.scores[0]).astype(float), table.columns / table.m
    scores -= (scores @ shares)[:, None]
    means = np.cumsum(table.rows[:, None] * scores, axis=0) / levels[:, None]
    squares = np.cumsum(table.rows[:, None] * scores**2, axis=0) / levels[:, None]
    by_spread = 2 * levels * np.sqrt(np.maximum((squares - means**2) @ shares, 0))
    scores -= scores[:, -1:]
    ranges = np.maximum.accumulate(scores, axis=0) - np.minimum.accumulate(scores, axis=0)
    by_range = (np.minimum(table.columns, levels[:, None]) * ranges).sum(axis=1)
    return np.asarray(1 + np.minimum(np.minimum(by_spread, by_range), table.size * table.stride))


def _best_cuts(plan: Plan) -> tuple[Plan, Plan]:
    """The plan at its best cut for tails, and at its best cut for the whole law."""
    front, back, table = plan.front, plan.back, plan.table
    # Index k stands for the cut after k + 1 rows. The front's last layer is made piece by piece.
    built = front.seconds[1:] + back.seconds[-2::-1]
    memory = 2 * np.maximum.accumulate(front.bytes)[:-1] + front.bytes[1:] / front.states[1:]
    memory += 2 * np.maximum.accumulate(back.bytes)[-2::-1]
    built += _PER_LARGE_BYTE * np.maximum(memory - _LARGE_BYTES, 0)
    built = np.where(memory <= MEMORY_LIMIT, built, math.inf)
    own, other = front.entries[1:], back.entries[-2::-1]
    query = _PER_JOINED_ENTRY * (own + other) * (_LOGS_SLOWER if needs_logs(table) else 1)
    tails = int(np.argmin(built + query))

    adding = np.where(front.dense[1:], _PER_DENSE_ADD, _PER_SCATTERED_ADD)
    span = float(table.size * table.stride)
    law = built + adding * own * other / front.states[1:] + 2e-8 * span
    if needs_logs(table) or 40 * span > MEMORY_LIMIT:
        law[:] = math.inf
    law[-1] = built[-1] + 5e-8 * own[-1] if 60 * own[-1] <= MEMORY_LIMIT else math.inf
    whole = int(np.argmin(law))
    return (
        replace(plan, cut=tails + 1, seconds=built[tails], seconds_per_query=query[tails]),
        replace(plan, cut=whole + 1, seconds=law[whole]),
    )
