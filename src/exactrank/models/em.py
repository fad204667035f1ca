"""The EM algorithm for a mixture of Mallows models.

It alternates two steps, neither of which lowers the likelihood. One moves each centre to suit its
members. The other fits the shares and thetas, where plain EM would crawl, by Newton's method.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from exactrank._types import Floats, Ints
from exactrank.models.estimation import Component, antipode, best_estimate, fit_theta, signs
from exactrank.models.likelihood import Likelihood
from exactrank.models.search import is_lower
from exactrank.models.weighting import weighted_sum

_TOLERANCE = 1e-11  # of the gain for each judge
_LEAST_SHARE = 1e-12
_HALVINGS = 12
_DRAWN_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Mixture:
    """`memberships[k, b]` is the chance that ballot b comes from component k."""

    components: tuple[Component, ...]
    shares: Floats
    log_densities: Floats
    memberships: Floats
    loglik: float
    converged: bool = False

    def beats(self, other: Mixture) -> bool:
        """Whether this fits better, by more than two runs to one peak can differ."""
        return self.loglik > other.loglik + 1e-4 + 1e-9 * abs(other.loglik)


def mix(log_densities: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """The E step: each ballot's log probability, and its memberships."""
    joint = log_densities + np.log(shares)[:, None]
    top = joint.max(axis=0)
    joint = np.exp(joint - top)
    totals = joint.sum(axis=0)
    return top + np.log(totals), joint / totals


class EM:
    """In `generalized` EM, a centre is chosen at its old theta; otherwise together with theta."""

    def __init__(
        self, likelihood: Likelihood, antimode: bool, generalized: bool, max_iter: int
    ) -> None:
        self.likelihood, self.normalizer = likelihood, likelihood.normalizer
        self.weights, self.n = likelihood.ballots.weights, likelihood.ballots.n
        metric, m = likelihood.metric, likelihood.ballots.m
        self.signs = signs(metric, m, antimode)
        self._generalized, self._max_iter = generalized, max_iter
        # Where a negative theta is a positive one about another centre, it may pass through 0.
        signed = antimode or antipode(metric, np.arange(m)) is not None
        self._bounds = -self.normalizer.steepest * signed, self.normalizer.steepest

    def component(self, center: Ints, theta: float) -> Component:
        return Component(center, theta, self.likelihood.profile(center, theta))

    def log_densities(self, component: Component) -> Floats:
        _, theta, profile = component
        return profile.log_sums(theta) - self.normalizer.moments(theta).log_total

    def mixture(self, components: Sequence[Component], shares: Floats) -> Mixture:
        shares = np.maximum(shares, _LEAST_SHARE)
        shares /= shares.sum()
        log_densities = np.array([self.log_densities(own) for own in components])
        log_p, memberships = mix(log_densities, shares)
        loglik = float(weighted_sum(log_p, self.weights))
        return Mixture(tuple(components), shares, log_densities, memberships, loglik)

    def fitted(self, members: Floats, budget: float) -> Component:
        """The M step for a new group, given each ballot's membership."""
        weights = self._among(members)
        centers = [self.likelihood.first_center(weights, sign, budget)[0] for sign in self.signs]
        found = [
            fit_theta(self.likelihood, weights, center, sign)
            for center, sign in zip(centers, self.signs, strict=True)
        ]
        return best_estimate(found).component

    def adopted(self, mixture: Mixture, guide: EM) -> Mixture:
        """The guide's fit to the same judges, under this likelihood."""
        scale = self.normalizer.unit / guide.normalizer.unit
        components = [
            self.component(center, float(np.clip(scale * theta, *self._bounds)))
            for center, theta, _ in guide.upright(mixture).components
        ]
        return self.tune(self.mixture(components, mixture.shares), self._max_iter)

    def upright(self, mixture: Mixture) -> Mixture:
        """The same mixture, with no negative theta that another centre can make positive."""
        components = []
        for own in mixture.components:
            opposite = antipode(self.likelihood.metric, own.center) if own.theta < 0 else None
            components.append(own if opposite is None else self.component(opposite, -own.theta))
        return self.mixture(components, mixture.shares)

    def finished(self, mixture: Mixture) -> Mixture:
        """Upright, with each theta that was on its way to infinity taken there, and with the
        best value of each normalising constant."""
        converged, mixture = mixture.converged, self.upright(mixture)
        for k, own in enumerate(mixture.components):
            components = list(mixture.components)
            components[k] = own._replace(theta=math.copysign(self.normalizer.steepest, own.theta))
            limit = self.mixture(components, mixture.shares)
            if limit.loglik > mixture.loglik - 1e-7 and mixture.shares[k] * self.n > 0.01:
                mixture = limit
        densities = np.array(
            [
                profile.log_sums(theta) - self.normalizer.log_total(theta)[0]
                for _, theta, profile in mixture.components
            ]
        )
        log_p, memberships = mix(densities, mixture.shares)
        loglik = float(weighted_sum(log_p, self.weights))
        return Mixture(
            mixture.components, mixture.shares, densities, memberships, loglik, converged
        )

    def run(self, mixture: Mixture, budget: float) -> Mixture:
        """Climb to a local peak. `budget` is for each search for a centre, in nominal seconds."""
        if self.likelihood.is_drawn:
            return self._run_on_samples(mixture, budget)
        for _ in range(self._max_iter):
            mixture = self.tune(mixture, self._max_iter)
            moved = self._move_centers(mixture, budget)
            if not is_lower(-moved.loglik, -mixture.loglik):
                return mixture
            mixture = moved
        return mixture

    def tune(self, mixture: Mixture, steps: int) -> Mixture:
        """Fit the shares and thetas for fixed centres."""
        for _ in range(min(steps, self._max_iter)):
            log_steps, theta_steps, gain = self._newton_step(mixture)
            if gain < _TOLERANCE * self.n:
                return replace(mixture, converged=True)
            thetas = np.array([own.theta for own in mixture.components])
            for scale in 0.5 ** np.arange(_HALVINGS):
                moved = np.clip(thetas + scale * theta_steps, *self._bounds).tolist()
                components = [
                    own._replace(theta=theta)
                    for own, theta in zip(mixture.components, moved, strict=True)
                ]
                trial = self.mixture(components, mixture.shares * np.exp(scale * log_steps))
                if trial.loglik > mixture.loglik:
                    break
            else:  # nothing is left but rounding
                return replace(mixture, converged=True)
            mixture = trial
        return mixture

    def _among(self, members: Floats) -> Floats:
        """A group's weight on each ballot, which is never quite nothing."""
        return (members + _LEAST_SHARE) * self.weights

    def _newton_step(self, mixture: Mixture) -> tuple[Floats, Floats, float]:
        """Steps in the log shares and the thetas, and twice the gain that they promise.

        The shares are left free, at a price of n for their sum, which then comes to 1 unforced.
        """
        members, count = mixture.memberships, len(mixture.shares)
        thetas = np.array([own.theta for own in mixture.components])
        _, means, variances = np.array([self.normalizer.moments(theta) for theta in thetas]).T
        given = np.array([own.profile.at(own.theta) for own in mixture.components])
        slopes = means[:, None] - given[:, 1]
        scores = np.vstack([members, members * slopes])
        weighted = scores * self.weights
        totals, expected = weighted.sum(axis=1), self.n * mixture.shares
        bends = (weighted[:count] * (slopes**2 + given[:, 2] - variances[:, None])).sum(axis=1)
        gradient = totals - np.r_[expected, np.zeros(count)]
        curvature = np.einsum("ab,cb->ac", weighted, scores)
        curvature -= np.diag(np.r_[gradient[:count], bends])
        curvature -= np.diag(totals[count:], count) + np.diag(totals[count:], -count)
        # In units of the information that known memberships would give, a plain EM step is 1.
        sizes = np.maximum(totals[:count], expected)
        units = 1 / np.sqrt(
            np.r_[
                sizes,
                sizes * variances + np.abs(totals[count:]) / self.normalizer.steepest + 1e-200,
            ]
        )
        pinned = np.where(
            gradient[count:] > 0, thetas >= self._bounds[1], thetas <= self._bounds[0]
        )
        units[count:][pinned] = 0
        values, vectors = np.linalg.eigh(units[:, None] * curvature * units)
        along = (units * gradient) @ vectors
        lengths = along / np.maximum(np.abs(values), 1e-6)
        step = units * (vectors @ lengths)
        limits = np.r_[np.full(count, 1.5), np.maximum(np.abs(thetas), self.normalizer.unit)]
        step /= max(1.0, (np.abs(step) / limits).max())
        return step[:count], step[count:], float(along @ lengths)

    def _move_centers(self, mixture: Mixture, budget: float) -> Mixture:
        pairs = zip(mixture.components, mixture.memberships, strict=True)
        moved = [self._moved(own, members, budget) for own, members in pairs]
        if all(new is old for new, old in zip(moved, mixture.components, strict=True)):
            return mixture
        return self.mixture(moved, mixture.shares)

    def _moved(self, old: Component, members: Floats, budget: float) -> Component:
        weights, sign = self._among(members), -1 if old.theta < 0 else 1
        best, jointly = old, self.likelihood.is_separable and not self._generalized
        for side in (sign, -sign)[: len(self.signs) if jointly else 1]:
            theta = side * (abs(old.theta) or self.normalizer.unit)
            center = self.likelihood.better_center(weights, old.center, theta, budget)
            if side == sign and np.array_equal(center, old.center):
                continue
            if jointly or not old.theta:
                new = fit_theta(self.likelihood, weights, center, side, theta).component
            else:
                new = self.component(center, theta)
            if is_lower(*(-weighted_sum(self.log_densities(own), weights) for own in (new, best))):
                best = new
        return best

    def _run_on_samples(self, mixture: Mixture, budget: float) -> Mixture:
        """Monte Carlo EM: each round draws its completions about the last round's fit."""
        for round_ in range(_DRAWN_ROUNDS + 1):
            if round_:
                drawn = [self.component(own.center, own.theta) for own in mixture.components]
                mixture = self.mixture(drawn, mixture.shares)
            if 0 < round_ < _DRAWN_ROUNDS:
                mixture = self._move_centers(mixture, budget)
            mixture = self.tune(mixture, self._max_iter)
        return mixture
