"""The saddlepoint approximation to a sum of tabulated laws."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import fft

from exactrank._types import Ints
from exactrank.laws.approximate.saddlepoint import log_lower_tail
from exactrank.laws.engine import Estimate
from exactrank.laws.exact.tilted_sum import TabulatedSum, Tilted, TiltingEngine

_MOST_CELLS = 20_000


@dataclass(frozen=True)
class SumSaddlepoint(TiltingEngine):
    """The error is the size of the expansion's next terms, plus the lumps that it smooths out.

    Its constants are fitted to cover the true error; benchmarks/accuracy.py checks them.
    """

    method: ClassVar[str] = "saddlepoint"

    def lower_tails(self, law: TabulatedSum, points: Ints) -> Estimate:
        found = np.array([_saddlepoint(law, point + 0.5) for point in points.tolist()])
        return Estimate(found[:, 0], found[:, 1])


def _saddlepoint(law: TabulatedSum, target: float) -> tuple[float, float]:
    # Near the mean the formula needs every digit of s.
    s = law.tilt_to(target, 1e-12 + 1e-15 * math.sqrt(target))
    tilted = law.tilted(s)
    _, variance, third, fourth = tilted.cumulants()
    skew, excess = third / variance**1.5, fourth / variance**2
    log_p = log_lower_tail(s, tilted.log_scale - s * (target - tilted.centre), variance, skew)
    next_terms = (
        0.04 * (skew**2 + excess**2) + 0.1 * skew**4 + 0.003 * abs(excess) + 0.15 / variance
    )
    lumps = 1.5 * _lumpiness(tilted, abs(s) + variance**-0.5)
    return log_p, math.expm1(min(next_terms + lumps, 300))


def _lumpiness(tilted: Tilted, decay: float) -> float:
    """The share of the inversion integral that lies past the central peak, roughly."""
    span = max(int(np.ptp(term.offsets)) for term in tilted.terms)
    grain = 1 + span // _MOST_CELLS  # lumps on a finer scale than this cannot matter
    length, decay = 12 * fft.next_fast_len(span // grain + 1), grain * decay
    heights = np.ones(length // 2 + 1)
    for offsets, masses, copies in tilted.terms:
        own = np.abs(fft.rfft(np.bincount(offsets // grain % length, masses, length)))
        heights *= np.minimum(own, 1.0) ** copies
    heights = np.r_[heights, heights[-2]]  # the spectrum is symmetric about its last point
    peaks = 1 + np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:]))
    return float(heights[peaks] @ (decay / np.hypot(decay, 2 * np.sin(np.pi * peaks / length))))
