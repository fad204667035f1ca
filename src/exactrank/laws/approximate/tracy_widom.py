"""The Tracy-Widom law F for beta = 2, from the Hastings-McLeod solution q of Painleve II.

q'' = t q + 2 q^3,   q ~ Ai,   (log F)'' = -q^2
"""

import functools
import math
from typing import Any

import numpy as np
from scipy import special

from exactrank._types import Floats

LEFT = -7.0  # the solution is unstable, and keeps 6 digits this far
RIGHT = 12.0
ZETA_PRIME = -0.16542114370045094  # the slope of Riemann's zeta function at -1


def log_tails(t: Floats) -> tuple[Floats, Floats]:
    """log F(t) and log(1 - F(t)), from their asymptotic series outside LEFT .. RIGHT."""
    cubed = np.minimum(t, LEFT) ** 3
    left = cubed / 12 - np.log(-cubed) / 24 + math.log(2) / 24 + ZETA_PRIME
    left += -3 / (64 * cubed) + 63 / (256 * cubed**2)
    power = np.maximum(t, RIGHT) ** 1.5
    right = -4 / 3 * power - np.log(16 * math.pi * power)
    right += np.log1p(-35 / (24 * power) + 3745 / (1152 * power**2))
    lower = np.where(t < LEFT, left, log_derivatives(np.clip(t, LEFT, RIGHT))[0])
    upper = np.where(t > RIGHT, right, np.log(-np.expm1(lower)))
    return np.where(t > RIGHT, -np.exp(right), lower), upper


def log_derivatives(t: Floats) -> tuple[Floats, ...]:
    """log F and its first four derivatives, for t in LEFT .. RIGHT."""
    q, slope, first, value = _solution()(t)
    return value, first, -(q**2), -2 * q * slope, -2 * slope**2 - 2 * q**2 * (t + 2 * q**2)


@functools.cache
def _solution() -> Any:
    from scipy.integrate import solve_ivp

    def slopes(t: float, state: Floats) -> list[float]:
        q, slope, first, _ = state
        return [slope, t * q + 2 * q**3, -(q**2), first]

    q, slope, _, _ = special.airy(RIGHT)
    first = slope**2 - RIGHT * q**2
    start = [q, slope, first, (2 * RIGHT * first + q * slope) / 3]
    return solve_ivp(
        slopes, (RIGHT, LEFT), start, method="DOP853", rtol=3e-14, atol=1e-60, dense_output=True
    ).sol
