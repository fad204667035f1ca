"""The joint law of the rank sums of many samples or treatments, and their sum of squares.

A state is the vector of sums, sorted among columns that are alike. Only the states that occur are
held, in a hash table, so this is the engine for many columns or few distinct values.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from exactrank._jit import kernel
from exactrank._threads import chunks
from exactrank._types import Floats, Ints
from exactrank.laws.engine import MEMORY_LIMIT
from exactrank.laws.exact.contingency import distinct_orders, log_arrangements, table_batches
from exactrank.laws.exact.outcomes import SECONDS_PER_OUTCOME, OutcomeEngine
from exactrank.laws.exact.rank_sums import LOG_LARGEST_FLOAT, SquaresEngine

_MOST_MOVES = 1e6
_MOVES_PER_PIECE = 2_000_000
_BYTES_PER_STATE = 120
_SECONDS_PER_ENTRY = 4e-9


@dataclass(frozen=True)
class SampleSumsEngine(SquaresEngine):
    """Deals a tie group at a time. An entry of the state holds a sample's count above its sum."""

    def table_cost(self) -> float:
        if self.overflows or not _fits(len(self.sizes), self._limits.max()):
            return math.inf
        width, ties = len(self.sizes), np.array(self.ties)[self._dealt]
        moves = special.comb(ties + width - 1, width - 1)
        symmetry = math.prod(map(math.factorial, Counter(self.sizes).values()))
        states, running = [1.0], self.running
        for level, count in zip(np.cumsum(ties).tolist(), moves.tolist(), strict=True):
            # Partial tables are no more than the labellings, nor than the room for their sums.
            spread = running[level] - running[level::-1] - running[: level + 1] + 1.0
            room = _coefficient(spread ** (1 - 1 / width), self.sizes, level)
            labellings = _labellings(self.sizes, level)
            states.append(min(states[-1] * count, 1 + min(room, labellings) / symmetry))
        return _seconds(np.array(states), moves, width)

    def outcomes(self) -> Iterator[tuple[Floats, Floats]]:
        sizes = np.array(self.sizes)
        states, ways = _walk(map(self._moves, self._dealt), self._limits, sizes)
        counts, sums = np.divmod(states, self._unit)
        left = sizes - counts
        sums += left * self.scores[int(np.argmax(self.ties))]
        last_ways = math.lgamma(max(self.ties) + 1) - special.gammaln(left + 1).sum(axis=1)
        yield self.term(sums, sizes).sum(axis=1), np.log(ways) + last_ways

    @property
    def _dealt(self) -> Ints:
        """Every tie group but the largest, which takes the places left."""
        return np.delete(np.arange(len(self.ties)), np.argmax(self.ties))

    @property
    def _unit(self) -> int:
        return int(self.running[-1] - self.running[-1 - self.sizes[-1]]) + 1

    @property
    def _limits(self) -> Ints:
        return np.array([(size + 1) * self._unit for size in self.sizes])

    def _moves(self, group: int) -> tuple[Ints, Floats]:
        tied, sizes = self.ties[group], np.array(self.sizes)
        batches = table_batches(np.array([tied, sizes.sum() - tied]), sizes)
        hands = np.concatenate([tables[:, 0] for tables, _ in batches])
        factorials = np.array([math.factorial(count) for count in range(tied + 1)], dtype=object)
        ways = factorials[tied] // factorials[hands].prod(axis=1)
        return hands * (self._unit + self.scores[group]), ways.astype(float)


@dataclass(frozen=True)
class BlockSumsEngine(OutcomeEngine):
    """The law of `factor` times the sum over treatments of (sum - its mean)^2.

    Each of `blocks` lists its whole scores, ascending from 0.
    """

    blocks: tuple[tuple[int, ...], ...]
    factor: float

    @property
    def log_ways(self) -> float:
        return sum(log_arrangements(ties) for _, ties in self._ordered)

    def table_cost(self) -> float:
        width = len(self.blocks[0])
        if self.log_ways > LOG_LARGEST_FLOAT or not _fits(width, self._limit):
            return math.inf
        moves = np.exp([log_arrangements(ties) for _, ties in self._ordered])
        # The sums fill a permutohedron, of volume width^(width - 2) for one untied block.
        spreads = np.cumsum([np.repeat(*block).std() for block in self._ordered])
        steps = np.gcd.accumulate([np.gcd.reduce(scores) for scores, _ in self._ordered])
        edges = 1 + spreads / steps / np.arange(width).std()
        room = (width * edges) ** (width - 1) / width / math.factorial(width)
        states = [1.0, 1.0]
        for count, most in zip(moves[1:].tolist(), room[1:].tolist(), strict=True):
            states.append(min(states[-1] * count, 1 + most))
        return _seconds(np.array(states), moves, width)

    def outcomes(self) -> Iterator[tuple[Floats, Floats]]:
        orders = (scores[distinct_orders(ties)] for scores, ties in self._ordered)
        alike = np.full(len(self.blocks[0]), self._limit)
        sums, ways = _walk(((moves, np.ones(len(moves))) for moves in orders), alike, alike)
        gaps = len(alike) * sums - sums[0].sum()
        yield self.factor / len(alike) ** 2 * (gaps**2).sum(axis=1), np.log(ways)

    @cached_property
    def _ordered(self) -> list[tuple[Ints, Ints]]:
        """The blocks on a coarse lattice go first, while it lasts; then those with most orders."""
        varying = [np.unique(block, return_counts=True) for block in self.blocks if block[-1]]
        return sorted(varying, key=lambda own: ((own[0] % 2).any(), -log_arrangements(own[1])))

    @property
    def _limit(self) -> int:
        return 1 + sum(block[-1] for block in self.blocks)


def _fits(width: int, limit: int) -> bool:
    """Whether all but the last entry of a state can be packed in a key."""
    return (width - 1) * int(limit - 1).bit_length() <= 62


def _coefficient(weights: Floats, sizes: Iterable[int], level: int) -> float:
    """The sum, over counts within `sizes` that total `level`, of the product of their weights."""
    product = np.ones(1)
    for size in sizes:
        product = np.convolve(product, weights[: size + 1])[: level + 1]
    return float(product[level])


def _labellings(sizes: tuple[int, ...], items: int) -> float:
    """The ways to give so many items to samples of these sizes."""
    # Poisson weights stay in range, and their product is the multinomial's but for a constant.
    counts, mean = np.arange(items + 1), items / len(sizes)
    weights = np.exp(counts * math.log(mean) - mean - special.gammaln(counts + 1))
    log_scale = math.lgamma(items + 1) + items * (1 - math.log(mean))
    share = _coefficient(weights, sizes, items)
    return math.exp(min(math.log(share) + log_scale, LOG_LARGEST_FLOAT)) if share else math.inf


def _seconds(states: Floats, moves: Floats, width: int) -> float:
    if moves.max() > _MOST_MOVES or states.max() * _BYTES_PER_STATE > MEMORY_LIMIT:
        return math.inf
    # A table that outgrows the processor's cache is slower.
    each = _SECONDS_PER_ENTRY * width * (1 + np.minimum(states[1:] / 1e6, 1))
    moving = ((states[:-1] + 20) * (moves + 2)) @ each + 1e-4 * len(moves)
    return float(moving + 2 * SECONDS_PER_OUTCOME * states[-1])


def _walk(steps: Iterable[tuple[Ints, Floats]], limits: Ints, kinds: Ints) -> tuple[Ints, Floats]:
    """The states reached by one move from each step, and the ways to each.

    Entries stay below their `limits`. Neighbours of one kind are exchangeable.
    """
    bits = int(limits.max() - 1).bit_length()
    keys, ways, total = np.zeros(1, dtype=np.int64), np.ones(1), 0
    for moves, weights in steps:
        slots, filled = _slots(4 * len(keys) + 2 * len(moves)), 0
        for part in chunks(len(keys), 1 + _MOVES_PER_PIECE // len(moves)):
            start = part.start
            while start < part.stop:
                own = keys[start : part.stop], ways[start : part.stop], total
                done, filled = _push(*own, moves, weights, limits, kinds, bits, *slots, filled)
                start += done
                if start < part.stop:  # out of room: move to a larger table by a null move
                    old_keys, old_ways = _entries(*slots)
                    slots = _slots(len(slots[0]))
                    stay = total + int(moves[0].sum()), 0 * moves[:1], np.ones(1)
                    _push(old_keys, old_ways, *stay, limits, kinds, bits, *slots, 0)
        keys, ways = _entries(*slots)
        total += int(moves[0].sum())
    states = (keys[:, None] >> bits * np.arange(len(limits) - 1)) & (2**bits - 1)
    return np.c_[states, total - states.sum(axis=1)], ways


def _slots(least: int) -> tuple[Ints, Floats]:
    size = 1 << least.bit_length()
    return np.full(size, -1), np.zeros(size)


def _entries(keys: Ints, ways: Floats) -> tuple[Ints, Floats]:
    """In order of key, so that the moves from one state find those from the last in cache."""
    taken = np.flatnonzero(keys >= 0)
    taken = taken[np.argsort(keys[taken])]
    return keys[taken], ways[taken]


@kernel
def _push(
    keys: Ints,
    ways: Floats,
    total: int,
    moves: Ints,
    weights: Floats,
    limits: Ints,
    kinds: Ints,
    bits: int,
    slot_keys: Ints,
    slot_ways: Floats,
    filled: int,
) -> tuple[int, int]:
    """Make every move from each state while there is room. Returns the states and slots used."""
    width, mask = len(limits), len(slot_keys) - 1
    state, moved = np.empty(width, np.int64), np.empty(width, np.int64)
    for index in range(len(keys)):
        if 3 * (filled + len(moves)) > 2 * mask:
            return index, filled
        state[width - 1] = total
        for k in range(width - 1):
            state[k] = (keys[index] >> (bits * k)) & ((1 << bits) - 1)
            state[width - 1] -= state[k]
        for move in range(len(moves)):
            allowed = True
            for k in range(width):
                entry, place = state[k] + moves[move, k], k
                allowed &= entry < limits[k]
                while place and moved[place - 1] > entry and kinds[place - 1] == kinds[k]:
                    moved[place] = moved[place - 1]
                    place -= 1
                moved[place] = entry
            if not allowed:
                continue
            key = 0
            for k in range(width - 1):
                key |= moved[k] << (bits * k)
            slot = (((key ^ (key >> 29)) * 0x2545F4914F6CDD1D) >> 32) & mask
            while slot_keys[slot] != key and slot_keys[slot] >= 0:
                slot = (slot + 1) & mask
            filled += slot_keys[slot] < 0
            slot_keys[slot] = key
            slot_ways[slot] += ways[index] * weights[move]
    return len(keys), filled
