"""Exact laws of a sum of scores, by dealing the table's rows from both ends to meet in between.

The work grows with the number of ways to take items from one margin's groups, so this is the
engine for few levels, at any size, and for irregular scores.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from exactrank._threads import chunks, map_in_threads
from exactrank._types import Floats, Ints
from exactrank.laws.engine import Engine, Estimate, Table, TableEngine
from exactrank.laws.exact import layers
from exactrank.laws.exact.contingency import log_arrangements
from exactrank.laws.exact.deal_plans import (
    Growth,
    Plan,
    best_plans,
    needs_logs,
    states_by_level,
)
from exactrank.laws.exact.layers import Columns, Layer, Row
from exactrank.laws.exact.score_table import ScoreTable

_SECONDS_PER_PIECE = 0.05  # keeps Ctrl-C prompt, and gives threads something to share
_BYTES_PER_PIECE = 4e6
_PIECES_AT_ONCE = 8


@dataclass(frozen=True)
class MeetingEngine(Engine):
    """A few tails, without the whole law."""

    problem: ScoreTable

    def cost(self, indices: Ints, upper: bool) -> float:
        plan = best_plans(self.problem)[0]
        return plan.seconds + plan.seconds_per_query * len(indices) if plan else math.inf

    def tail(self, indices: Ints, upper: bool) -> Estimate:
        plan = best_plans(self.problem)[0]
        assert plan is not None
        low, stride, logs = self.problem.low, self.problem.stride, needs_logs(plan.table)
        limits = low + stride * indices + (0 if upper else stride - 1)
        add = np.logaddexp if logs else np.add

        def join(front: Layer, back: Layer, partners: Ints) -> Floats:
            totals = np.full(len(limits), float(add.identity))
            layers.join_tails(front, back, partners, limits, -1 if upper else 1, logs, totals)
            return totals

        totals = _meet(plan, join, add, plan.seconds_per_query * len(limits))
        with np.errstate(divide="ignore"):
            log_ways = totals if logs else np.log(totals)
        return Estimate.exact(np.minimum(log_ways - log_arrangements(plan.table.columns), 0.0))


@dataclass(frozen=True)
class DealingEngine(TableEngine):
    """The whole law."""

    problem: ScoreTable

    def table_cost(self) -> float:
        plan = best_plans(self.problem)[1]
        return plan.seconds if plan else math.inf

    def counts_cost(self) -> float:
        plan = best_plans(self.problem)[1]
        whole_numbers = plan and log_arrangements(plan.table.columns) < math.log(2**53) - 1e-6
        return self.table_cost() if whole_numbers else math.inf

    def build_table(self) -> Table:
        indices, ways, logs = self._ways()
        return (Table.from_log_weights if logs else Table.from_weights)(ways, indices)

    def counts(self) -> dict[int, int]:
        indices, ways, _ = self._ways()
        return dict(zip(indices.tolist(), ways.astype(np.int64).tolist(), strict=True))

    def _ways(self) -> tuple[Ints, Floats, bool]:
        """Lattice indices, the ways to reach each, and whether those are logarithms."""
        plan = best_plans(self.problem)[1]
        assert plan is not None
        low, stride, logs = self.problem.low, self.problem.stride, needs_logs(plan.table)
        if plan.cut == len(plan.table.rows):
            last = _Dealer(plan.table, plan.front, 1).deal(plan.cut)
            _, length, least, _ = last.runs[0]
            sums = last.sums[:length] if len(last.sums) else least + np.arange(length)
            ways = last.ways[:length]
        else:

            def join(front: Layer, back: Layer, partners: Ints) -> Floats:
                totals = np.zeros(self.problem.size * stride)
                layers.join_all(front, back, partners, low, totals)
                return totals

            ways = _meet(plan, join, np.add, plan.seconds)
            sums = low + np.arange(len(ways))
        indices = (sums - low) // stride
        firsts = np.flatnonzero(np.diff(indices, prepend=-1))
        return indices[firsts], (np.logaddexp if logs else np.add).reduceat(ways, firsts), logs


def _meet(
    plan: Plan, join: Callable[[Layer, Layer, Ints], Floats], add: np.ufunc, join_seconds: float
) -> Floats:
    """Add up `join` over pieces of the front's last layer, which is never held whole."""
    dealer, before, back = _approaches(plan)
    codes, step = dealer.states(plan.cut), plan.cut
    seconds = join_seconds + plan.front.seconds[step] - plan.front.seconds[step - 1]
    count = max(seconds / _SECONDS_PER_PIECE, plan.front.bytes[step] / _BYTES_PER_PIECE)
    places = np.empty(dealer.columns.codes, dtype=np.int64)

    def work(part: slice) -> Floats:
        front = dealer.advance(before, step, codes[part], places)
        return join(front, back, back.places[dealer.columns.codes - 1 - codes[part]])

    pieces = _pieces(len(codes), count)
    results = (
        result
        for batch in chunks(len(pieces), _PIECES_AT_ONCE)
        for result in map_in_threads(work, pieces[batch])
    )
    return functools.reduce(add, results)


def _approaches(plan: Plan) -> tuple[_Dealer, Layer, Layer]:
    """The front's dealer, its last layer but one, and the back's last layer."""
    dealer = _Dealer(plan.table, plan.front, 1)
    back = _Dealer(plan.table, plan.back, -1).deal(len(plan.table.rows) - plan.cut)
    return dealer, dealer.deal(plan.cut - 1), back


def _pieces(length: int, count: float) -> list[slice]:
    return chunks(length, math.ceil(length / max(count, 1)))


class _Dealer:
    """Deals rows from the front (`direction` 1) or from the back (-1)."""

    def __init__(self, table: ScoreTable, growth: Growth, direction: int) -> None:
        self.sizes = table.rows[::direction].tolist()
        self.scores = np.array(table.scores[::direction], order="C")
        self.levels = [0, *np.cumsum(self.sizes).tolist()]
        self.growth = growth
        self.columns = Columns.of(table.columns, needs_logs(table))
        self.state_counts = states_by_level(table.columns)
        self.log_factorials = special.gammaln(np.arange(1.0, max(self.sizes) + 2))

    def states(self, step: int) -> Ints:
        codes = np.empty(self.state_counts[self.levels[step]], dtype=np.int64)
        layers.list_states(self.columns, self.levels[step], codes)
        return codes

    def deal(self, steps: int) -> Layer:
        """The layer after so many rows."""
        zero, one = np.zeros(1, dtype=np.int64), np.full(1, 0.0 if self.columns.logs else 1.0)
        layer, spare = Layer(zero, np.array([[0, 1, 0, 0]]), zero, one), None
        places = np.empty((2, self.columns.codes), dtype=np.int64)
        for step in range(1, steps + 1):
            seconds = self.growth.seconds[step] - self.growth.seconds[step - 1]
            following = self.advance(
                layer, step, self.states(step), places[step % 2], seconds, spare
            )
            layer, spare = following, layer.ways
        return layer

    def advance(
        self,
        source: Layer,
        step: int,
        codes: Ints,
        places: Ints,
        seconds: float = 0.0,
        spare: Floats | None = None,
    ) -> Layer:
        """The runs of these states after row `step`. `spare` is memory that may be reused."""
        row = Row(self.sizes[step - 1], self.scores[step - 1], self.log_factorials)
        move = (source, row, self.columns, self.levels[step])
        pieces, dense = _pieces(len(codes), seconds / _SECONDS_PER_PIECE), self.growth.dense[step]
        runs = np.empty((len(codes), 4), dtype=np.int64)
        map_in_threads(lambda part: layers.measure_runs(*move, codes[part], runs[part]), pieces)
        if dense:
            runs[:, 1] = runs[:, 3] - runs[:, 2] + 1
        ends = np.cumsum(runs[:, 1])
        runs[:, 0], places[codes] = ends - runs[:, 1], np.arange(len(codes))
        if spare is None or len(spare) < ends[-1]:
            # Room to grow costs nothing until it is touched; touching fresh memory is slow.
            spare = np.empty(ends[-1] if spare is None else 3 * ends[-1] // 2)
        target = Layer(places, runs, np.empty(0 if dense else ends[-1], dtype=np.int64), spare)

        def fill(part: slice) -> None:
            if dense:
                layers.fill_dense(*move, codes[part], target)
            else:
                layers.gather_sparse(*move, codes[part], target)
                layers.sort_runs(target, runs[part], self.columns.logs)

        map_in_threads(fill, pieces)
        return target
