"""The Mallows likelihood of ballots, by the cheapest exact route, or else by sampling."""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from exactrank._jit import kernel
from exactrank._types import Bools, Floats, Ints
from exactrank.distances.metrics import Metric, check_size, is_hoeffding
from exactrank.models.ballots import Ballots, Shorts
from exactrank.models.completions import (
    Completions,
    can_list,
    completions,
    completions_near,
    distances_to,
)
from exactrank.models.normalizer import costs_by_center, normalizer
from exactrank.models.permanents import MOST_EXACT_ITEMS
from exactrank.models.profiles import Factored, Profile, Summed
from exactrank.models.search import explore
from exactrank.models.spread import PairSpread, Spread, spread
from exactrank.models.weighting import weighted_sum

_CALL_SECONDS = 3e-5
_KICKS_PER_SECOND = 4


def likelihood(ballots: Ballots, metric: Metric) -> Likelihood:
    check_size(metric, ballots.m)
    if ballots.is_strict:
        return _Complete(ballots, metric)
    if not ballots.has_gaps:
        if metric == "kendall":
            return _KendallTies(ballots, metric)
        if metric == "cayley" and _has_one_tie(ballots):
            return _CayleyTie(ballots, metric)
        if is_hoeffding(metric) and ballots.m <= MOST_EXACT_ITEMS and is_top_list(ballots).all():
            return _TopLists(ballots, metric)
    if can_list(ballots):
        return _Listed(ballots, metric, completions(ballots))
    return _Drawn(ballots, metric)


def is_top_list(ballots: Ballots) -> Bools:
    """Whether each ballot ranks some items in strict order, and ties the rest below them."""
    return np.asarray(((ballots.low == ballots.last) | (ballots.last == ballots.m - 1)).all(axis=1))


def _has_one_tie(ballots: Ballots) -> bool:
    sizes = ballots.patterns[0].sizes
    return bool(((sizes > 1).sum(axis=1) <= sizes.max(axis=1)).all())


class Likelihood(ABC):
    """Centres are rank vectors counted from 0, and theta is finite."""

    # Whether the best centre is the same for every theta of one sign.
    is_separable = False
    # Whether a profile is a sample, good only near the theta for which it was drawn.
    is_drawn = False

    def __init__(self, ballots: Ballots, metric: Metric) -> None:
        self.ballots, self.metric = ballots, metric
        self.normalizer = normalizer(metric, ballots.m)

    @abstractmethod
    def profile(self, center: Ints, theta: float) -> Profile:
        """The likelihood of each ballot as theta varies."""

    @property
    def seconds(self) -> float:
        """The nominal cost of a profile and one look at it."""
        return _CALL_SECONDS + 3e-9 * self.ballots.low.size

    def first_center(self, weights: Floats, sign: int, budget: float) -> tuple[Ints, bool]:
        """A centre found without knowing theta, and whether it is proven best."""
        metric = self.metric
        if not (self.ballots.is_strict or is_hoeffding(metric)):  # a like distance, but cheaper
            metric = {"cayley": "hamming", "maximum": "spearman"}.get(str(metric), "kendall")
        measure = self._spread if metric == self.metric else spread(self.ballots, metric)
        center, optimal = measure.best(weights, budget, farthest=sign < 0)
        return center, optimal and self.is_separable

    def better_center(self, weights: Floats, center: Ints, theta: float, budget: float) -> Ints:
        """A centre to try in place of this one, at this theta."""
        if self.is_separable:
            return self._spread.best(weights, budget, farthest=theta < 0, start=center)[0]

        def cost(centers: Ints) -> Floats:
            return np.array(
                [
                    -weighted_sum(self.profile(own, theta).log_sums(theta), weights)
                    for own in centers
                ]
            )

        kicks = int(_KICKS_PER_SECOND * min(budget, 1e3))
        return explore(cost, center[None], budget / self.seconds, kicks)

    @cached_property
    def _spread(self) -> Spread:
        return spread(self.ballots, self.metric)


class _Complete(Likelihood):
    is_separable = True

    def profile(self, center: Ints, theta: float) -> Profile:
        distances = self._spread.distances(center[None])[0]
        return Factored(distances, self.ballots.patterns[1], lambda _: np.zeros((3, 1)))

    @property
    def seconds(self) -> float:
        return _CALL_SECONDS + self._spread.seconds + 1e-8 * len(self.ballots)


class _GroupsFactor(Likelihood):
    """The orders within a tie group of k items contribute the Z of k items, for any centre."""

    def __init__(self, ballots: Ballots, metric: Metric) -> None:
        super().__init__(ballots, metric)
        sizes = ballots.patterns[0].sizes
        present = np.unique(sizes[sizes > 1])
        self._groups = np.array([(sizes == size).sum(axis=1) / size for size in present])
        self._normalizers = [normalizer(metric, size) for size in present.tolist()]
        self._factors = functools.lru_cache(maxsize=32)(self._multiply)

    def _multiply(self, theta: float) -> Floats:
        return np.array([own.moments(theta) for own in self._normalizers]).T @ self._groups


class _KendallTies(_GroupsFactor):
    """Pairs in different groups are ordered alike by every completion."""

    is_separable = True

    def profile(self, center: Ints, theta: float) -> Profile:
        return Factored(self._spread.discordant(center), self.ballots.patterns[1], self._factors)

    @property
    def seconds(self) -> float:
        return _CALL_SECONDS + self._spread.seconds + 1e-8 * len(self.ballots)

    @cached_property
    def _spread(self) -> PairSpread:
        return PairSpread(self.ballots, self.metric)


class _CayleyTie(_GroupsFactor):
    """With one tie group, the cycles that miss it are fixed, and the rest permute it freely."""

    def profile(self, center: Ints, theta: float) -> Profile:
        spans, swaps = self.ballots.partial, np.empty(len(self.ballots))
        _fewest_swaps(spans.low, spans.sizes, np.argsort(center), swaps)
        return Factored(swaps, self.ballots.patterns[1], self._factors)


@kernel
def _fewest_swaps(ranks: Ints, sizes: Ints, holders: Ints, swaps: Floats) -> None:
    """The untied items, less the cycles that they close among themselves."""
    m = len(holders)
    seen = np.empty(m, np.bool_)
    for row in range(len(ranks)):
        for item in range(m):
            seen[item] = sizes[row, item] > 1
        count = 0
        for start in range(m):
            item, length = start, 0
            while not seen[item]:
                seen[item], length = True, length + 1
                item = holders[ranks[row, item]]
            count += length - (length > 0 and item == start)
        swaps[row] = count


class _TopLists(Likelihood):
    """Under a sum of costs, the unlisted items contribute a permanent that depends only on the
    set of their ranks in the centre. One recursion gives it for every set."""

    def __init__(self, ballots: Ballots, metric: Metric) -> None:
        super().__init__(ballots, metric)
        self._costs = costs_by_center(metric, ballots.m)
        self._ranks = np.where(ballots.low < ballots.last, np.int16(ballots.m), ballots.low)
        self._most_unlisted = int(ballots.patterns[0].sizes.max())
        self._factors = functools.lru_cache(maxsize=8)(self._recurse)

    def profile(self, center: Ints, theta: float) -> Profile:
        distances, sets = np.empty(len(self._ranks)), np.empty(len(self._ranks), dtype=np.int64)
        costs = np.column_stack([self._costs[center], np.zeros(len(center))])
        _split_lists(self._ranks, costs, 1 << center, distances, sets)
        return Factored(distances, sets, self._factors)

    def _recurse(self, theta: float) -> Floats:
        factors = np.zeros((3, 2**self.ballots.m))
        _fill_last_ranks(self._costs, float(theta), self._most_unlisted, factors)
        return factors


@kernel
def _split_lists(ranks: Shorts, costs: Floats, bits: Ints, distances: Floats, sets: Ints) -> None:
    """The cost of each ballot's listed items, and the set of the others, which have rank m."""
    m = len(bits)
    for row in range(len(ranks)):
        total, unlisted = 0.0, 0
        for item in range(m):
            total += costs[item, np.uint16(ranks[row, item])]
            unlisted += bits[item] * (ranks[row, item] == m)
        distances[row], sets[row] = total, unlisted


@kernel
def _fill_last_ranks(costs: Floats, theta: float, most: int, factors: Floats) -> None:
    """log S, mean and variance when a set of at most `most` rows takes the last columns."""
    m = len(costs)
    members, terms = np.empty(m, np.int64), np.empty(m)
    for subset in range(1, 1 << m):
        size = 0
        for row in range(m):
            members[size] = row
            size += subset >> row & 1
        if size > most:
            continue
        top, total, mean, variance = -np.inf, 0.0, 0.0, 0.0
        for k in range(size):
            terms[k] = factors[0, subset ^ (1 << members[k])] - theta * costs[members[k], m - size]
            top = max(top, terms[k])
        for k in range(size):
            terms[k] = math.exp(terms[k] - top)
            total += terms[k]
            mean += terms[k] * (
                factors[1, subset ^ (1 << members[k])] + costs[members[k], m - size]
            )
        mean /= total
        for k in range(size):
            rest = subset ^ (1 << members[k])
            offset = factors[1, rest] + costs[members[k], m - size] - mean
            variance += terms[k] * (factors[2, rest] + offset * offset)
        factors[0, subset], factors[1, subset] = top + math.log(total), mean
        factors[2, subset] = variance / total


class _Listed(Likelihood):
    def __init__(self, ballots: Ballots, metric: Metric, listed: Completions) -> None:
        super().__init__(ballots, metric)
        self._listed = listed

    def profile(self, center: Ints, theta: float) -> Profile:
        return Summed.of(
            self._listed, distances_to(center[None], self._listed.ranks, self.metric)[0]
        )

    @property
    def seconds(self) -> float:
        return (
            2 * _CALL_SECONDS + self._listed.seconds(self.metric) + 5e-9 * len(self._listed.which)
        )


class _Drawn(Likelihood):
    """Too many completions to list: each is replaced by an importance sample."""

    is_drawn = True

    def __init__(self, ballots: Ballots, metric: Metric) -> None:
        super().__init__(ballots, metric)
        self._near = functools.lru_cache(maxsize=8)(self._draw)

    def profile(self, center: Ints, theta: float) -> Profile:
        return self._near(tuple(center.tolist()), theta).profile(center, theta)

    @property
    def seconds(self) -> float:
        return 1.0

    def better_center(self, weights: Floats, center: Ints, theta: float, budget: float) -> Ints:
        return self._near(tuple(center.tolist()), theta).better_center(
            weights, center, theta, budget
        )

    def _draw(self, center: tuple[int, ...], theta: float) -> Likelihood:
        drawn = completions_near(self.ballots, self.metric, np.array(center), theta)
        return _Listed(self.ballots, self.metric, drawn)
