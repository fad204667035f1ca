"""The saddlepoint approximation to a tail on the integers."""

import math

from scipy import special


def log_lower_tail(tilt: float, exponent: float, variance: float, skew: float = 0.0) -> float:
    """log P(K <= k), in Barndorff-Nielsen's form, which is never negative or above 1.

    With C the cumulant generating function, `tilt` solves C'(s) = k + 1/2, `exponent` is
    C(s) - s (k + 1/2) and `variance` is C''(s). The law's `skew` matters only at the mean.
    """
    root = math.copysign(math.sqrt(max(-2 * exponent, 0.0)), tilt)
    if abs(root) < 1e-3:  # the correction is 0/0 at the mean
        return float(special.log_ndtr(tilt * math.sqrt(variance) + skew / 6))
    scaled_tilt = 2 * math.sinh(tilt / 2) * math.sqrt(variance)
    return float(special.log_ndtr(root + math.log(scaled_tilt / root) / root))
