"""The evenly spaced values that a statistic can take. Engines work on their indices."""

import math
import numbers
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from exactrank._types import Floats, Ints

Exact = int | Fraction

# A float this many roundings from a lattice point means that point, as 0.1 + 0.2 means 3/10.
_SNAP = 8 * np.finfo(float).eps
# Statistics computed in floats count as equal if they agree to one part in this many.
_FINEST = 2**38


@dataclass(frozen=True)
class Lattice:
    """The values origin + k * step for k = 0 .. size - 1. Some may have no mass.

    `tight` says that both ends have mass; otherwise they are only bounds. A statistic with
    irregular values takes a fine step and a sparse table. If it is `rounded` to the nearest
    point, so is any value that is asked about.
    """

    origin: Exact
    step: Exact
    size: int
    tight: bool = True
    rounded: bool = False

    @classmethod
    def between(cls, low: Exact, high: Exact, step: Exact = 1, *, tight: bool = True) -> "Lattice":
        return cls(low, step, int((high - low) // step) + 1, tight)

    @classmethod
    def through(
        cls, observed: float, low: Exact, high: Exact, unit: Exact | None = None
    ) -> "Lattice":
        """For a statistic that is computed in floats, and is a multiple of `unit` if that is known.

        Without a usable unit, the lattice is fine and has `observed` as a point, so that all the
        values which equal it but for rounding are `nearest` to that point.
        """
        if unit and max(-low, high) < unit * _FINEST:
            return cls.between(unit * (low // unit), high + unit, unit, tight=False)
        least_step = max(max(abs(observed), 1) / _FINEST, (high - low) / 2**60)
        step = Fraction(2) ** math.ceil(math.log2(least_step))
        origin = Fraction(observed) - step * round((Fraction(observed) - low) / step)
        return cls(origin, step, int((high - origin) / step) + 2, tight=False, rounded=True)

    def nearest(self, values: Floats) -> Ints:
        """The index of the point nearest to each value."""
        positions = np.rint((values - float(self.origin)) / float(self.step))
        return np.clip(positions.astype(np.int64), 0, self.size - 1)

    def value(self, index: int) -> Exact:
        """The exact value at an index: an int where it is whole."""
        value = self.origin + int(index) * self.step
        return int(value) if value.denominator == 1 else value

    def values(self, indices: Ints) -> Floats:
        denominator = math.lcm(self.origin.denominator, self.step.denominator)
        origin, step = float(self.origin * denominator), float(self.step * denominator)
        return (origin + indices * step) / denominator

    def position(self, value: Exact) -> Fraction:
        """Where a value lies, in steps from the origin."""
        return Fraction(value - self.origin) / self.step

    def bracket(self, values: NDArray[Any]) -> tuple[Ints, Ints]:
        """The floor and ceiling of each value's position, clipped to -1 .. size."""
        if self.rounded:
            positions = [round(self._clipped_position(value)) for value in values.tolist()]
            return np.array(positions, dtype=np.int64), np.array(positions, dtype=np.int64)
        if values.dtype.kind == "i" and self.origin.denominator == self.step.denominator == 1:
            low, high = sorted((self.value(-1), self.value(self.size)))
            offsets = np.clip(values.astype(np.int64), int(low), int(high)) - int(self.origin)
            return offsets // int(self.step), -(-offsets // int(self.step))
        if values.dtype.kind == "f" and self.size < 2**40:
            origin, step = float(self.origin), float(self.step)
            positions = np.clip((values.astype(float) - origin) / step, -1, self.size)
            nearest = np.rint(positions)
            slack = _SNAP * (np.abs(positions) + abs(origin / step))
            positions = np.where(np.abs(positions - nearest) <= slack, nearest, positions)
            return np.floor(positions).astype(np.int64), np.ceil(positions).astype(np.int64)
        exact = [self._clipped_position(value) for value in values.tolist()]
        return (
            np.array([math.floor(position) for position in exact], dtype=np.int64),
            np.array([math.ceil(position) for position in exact], dtype=np.int64),
        )

    def _clipped_position(self, value: Any) -> Exact:
        if isinstance(value, numbers.Rational):
            position = self.position(Fraction(int(value.numerator), int(value.denominator)))
        elif math.isinf(value):
            return self.size if (value > 0) == (self.step > 0) else -1
        else:
            position = self.position(Fraction(value))
            if abs(position - round(position)) <= _SNAP * abs(value / self.step):
                position = Fraction(round(position))
        return min(max(position, Fraction(-1)), Fraction(self.size))
