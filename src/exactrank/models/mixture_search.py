"""The search for the best mixture. EM stops at the nearest of many peaks, so each run goes on
by swapping centres, and by merging two groups while splitting a third."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from exactrank._types import Floats, Ints
from exactrank.models.completions import candidate_centers
from exactrank.models.em import EM, Mixture, mix
from exactrank.models.estimation import Component
from exactrank.models.search import moves
from exactrank.models.weighting import weighted_sum

_POOL_ENTRIES = 3e5  # candidate centres times ballots
_FEWEST_CANDIDATES, _MOST_CANDIDATES = 12, 120
_STEEPNESS = (0.5, 1.5, 4.0)  # of the candidates, in the normalizer's units for a few items
_SWAPS, _NUDGES = 4, 3  # the replacements and the neighbours tried for each centre
_MOST_CUTS = 6  # of each group; fewer where a look at the likelihood is slow
_CUT_SECONDS = 5e-4
_TRIAL_STEPS = 8
_SHARE_STEPS = 6


class MixtureSearch:
    def __init__(self, em: EM, rng: np.random.Generator) -> None:
        self._em, self._rng = em, rng
        self._budget = min(200 * em.likelihood.seconds, 0.04)
        self._cuts = int(np.clip(_CUT_SECONDS / em.likelihood.seconds, 1, _MOST_CUTS))
        self._tried: set[frozenset[tuple[bytes, int]]] = set()
        ballots = em.likelihood.ballots
        size = int(np.clip(_POOL_ENTRIES / len(ballots), _FEWEST_CANDIDATES, _MOST_CANDIDATES))
        unit = em.normalizer.unit * math.sqrt(ballots.m) / 2
        about = [em.component(center, 0.0) for center in candidate_centers(ballots, size, rng)]
        self._pool = [
            own._replace(theta=sign * steepness * unit)
            for sign, steepness, own in itertools.product(em.signs, _STEEPNESS, about)
        ]
        self._pool_densities = np.array([em.log_densities(own) for own in self._pool])

    def single(self) -> Mixture:
        """The mixture of one group."""
        everyone = np.ones(len(self._em.weights))
        return self._climb(self._em.mixture([self._em.fitted(everyone, self._budget)], np.ones(1)))

    def grown(self, mixture: Mixture) -> Mixture:
        """A peak with one more group, which fits at least as well."""
        trials = self._joined(
            mixture.components, mixture.shares, self._pool, self._pool_densities, _SWAPS
        )
        tuned = [self._em.tune(trial, _TRIAL_STEPS) for trial in trials]
        twin = self._em.mixture(
            [*mixture.components, mixture.components[0]],
            np.r_[mixture.shares[0] / 2, mixture.shares[1:], mixture.shares[0] / 2],
        )
        return self._improve(max([*tuned, twin], key=lambda own: own.loglik))

    def restarted(self, count: int) -> Mixture:
        """A peak reached from random centres."""
        chosen = self._rng.choice(len(self._pool), count, replace=count > len(self._pool))
        return self._improve(self._em.mixture([self._pool[k] for k in chosen], np.ones(count)))

    def _climb(self, mixture: Mixture) -> Mixture:
        return self._em.run(mixture, self._budget)

    def _improve(self, mixture: Mixture) -> Mixture:
        mixture = self._climb(mixture)
        while True:
            tuned = (self._em.tune(trial, _TRIAL_STEPS) for trial in self._trials(mixture))
            better = next((trial for trial in tuned if trial.beats(mixture)), None)
            if better is None:
                return mixture
            mixture = self._climb(better)

    def _is_new(self, mixture: Mixture, role: str) -> bool:
        """Whether these centres, with roughly these thetas, are met for the first time."""
        unit = self._em.normalizer.unit
        key = frozenset(
            (role.encode() + own.center.tobytes(), round(math.asinh(own.theta / unit)))
            for own in mixture.components
        ) | {(b"", len(mixture.components))}
        is_new = key not in self._tried
        self._tried.add(key)
        return is_new

    def _trials(self, mixture: Mixture) -> Iterator[Mixture]:
        """Swaps are tried once from each peak. Splits are random, so each visit has new ones."""
        swaps = self._swaps(mixture) if self._is_new(mixture, "peak") else ()
        for trial in itertools.chain(swaps, self._splits(mixture)):
            if self._is_new(trial, "trial"):
                yield trial

    def _swaps(self, mixture: Mixture) -> Iterator[Mixture]:
        """Each centre gives way to its neighbours, and to the candidates that best replace it."""
        em = self._em
        for k, (center, theta, _) in enumerate(mixture.components):
            rest = mixture.components[:k] + mixture.components[k + 1 :]
            shares = np.delete(mixture.shares, k)
            near = np.vstack([moves(center, reach) for reach in range(1, min(len(center), 3))])
            near = self._rng.permutation(near)[: len(self._pool) // len(_STEEPNESS)]
            nudged = [em.component(own, theta) for own in near]
            densities = np.array([em.log_densities(own) for own in nudged])
            yield from self._joined(rest, shares, nudged, densities, _NUDGES)
            others = self._joined(rest, shares, self._pool, self._pool_densities, _SWAPS, center)
            yield from others

    def _joined(
        self,
        components: tuple[Component, ...],
        shares: Floats,
        candidates: list[Component],
        log_densities: Floats,
        count: int,
        barred: Ints | None = None,
    ) -> Iterator[Mixture]:
        """The components with each of the `count` candidate centres that add most to them."""
        em = self._em
        base = em.mixture(components, shares)
        ratios = np.exp(np.minimum(log_densities - mix(base.log_densities, base.shares)[0], 200))
        added = np.full((len(candidates), 1), 1 / (len(components) + 1))
        for _ in range(_SHARE_STEPS):
            members = ratios / (ratios + (1 / added - 1))
            added = np.clip(weighted_sum(members, em.weights)[:, None] / em.n, 1e-4, 1 - 1e-4)
        gains = weighted_sum(np.log(1 - added + added * ratios), em.weights)
        seen = {b"" if barred is None else barred.tobytes()}
        for index in np.argsort(-gains, kind="stable").tolist():
            if len(seen) > count:
                return
            if (key := candidates[index].center.tobytes()) not in seen:
                seen.add(key)
                share = added[index, 0]
                yield em.mixture(
                    [*components, candidates[index]], np.r_[base.shares * (1 - share), share]
                )

    def _splits(self, mixture: Mixture) -> Iterator[Mixture]:
        """The two groups that overlap most are merged, and then each group in turn is split."""
        em, members = self._em, mixture.memberships
        overlaps = np.einsum("ab,cb->ac", members * em.weights, members)
        sizes = np.sqrt(np.diag(overlaps)) + 1e-100
        overlaps = overlaps / sizes / sizes[:, None] - 2 * np.eye(len(sizes))
        pair = np.array(np.unravel_index(overlaps.argmax(), overlaps.shape))
        groups = np.vstack([np.delete(members, pair, axis=0), members[pair].sum(axis=0)])
        for k, group in enumerate(groups):
            rest = [em.fitted(own, self._budget) for own in np.delete(groups, k, axis=0)]
            sizes = weighted_sum(np.delete(groups, k, axis=0), em.weights)
            for halves in self._halves(group):
                components = [*rest, *(em.fitted(half, self._budget) for half in halves)]
                yield em.mixture(components, np.r_[sizes, weighted_sum(halves, em.weights)])

    def _halves(self, group: Floats) -> Iterator[Floats]:
        """The group cut in two, by how much its members prefer one random candidate to another."""
        weights = (group + 1e-100) * self._em.weights
        for _ in range(self._cuts):
            first, second = self._pool_densities[self._rng.choice(len(self._pool), 2, False)]
            side = first - second > np.average(first - second, weights=weights)
            yield np.array([group * side, group * ~side])
