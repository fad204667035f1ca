"""What the tests of partial correlation share."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Self

from exactrank.inference.result import TestResult
from exactrank.laws.nulls.normal import normal_law
from exactrank.ranks.concordance import count_pairs
from exactrank.ranks.ties import Ranked


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class PartialResult(TestResult):
    """A `TestResult` whose `statistic` is the correlation of x and y given z.

    Attributes:
        xy, xz, yz: The coefficients of the three pairs, from which it is made.
        standard_error: The deviation of the statistic under the null hypothesis, as the normal
            approximation takes it.
        z: The statistic in units of `standard_error`.
    """

    xy: float
    xz: float
    yz: float
    standard_error: float
    z: float

    @classmethod
    def _without_information(cls, alternative: str, notes: list[str], **others: Any) -> Self:
        """p = 1, for a statistic that is undefined or has no variance. The notes say why."""
        law = normal_law("a partial correlation that cannot vary", 0, 0)
        fields = {"statistic": math.nan, "standard_error": math.nan, "z": math.nan} | others
        return cls._from_law(law, 0, alternative, alternative=alternative, notes=notes, **fields)


def why_undefined(x: Ranked, y: Ranked, z: Ranked, xz: float, yz: float) -> list[str]:
    """Notes on each variable that z leaves nothing of."""
    notes = []
    for name, variable, with_z in (("x", x, xz), ("y", y, yz)):
        if not variable.pattern.ordered_pairs:
            notes.append(f"{name} is constant, so the partial correlation is undefined.")
        elif abs(with_z) < 1 - 1e-14:
            continue
        elif _determines(z, variable):
            notes.append(f"z determines {name}, so the partial correlation is undefined.")
        else:
            notes.append(
                f"The correction for bias takes the coefficient of {name} and z to {with_z:.3g}, "
                "so the partial correlation is undefined "
                "(in Python, corrected=False leaves it out)."
            )
    return notes


def notes_on_z(x: Ranked, y: Ranked, z: Ranked) -> list[str]:
    """Where z explains nothing, or everything, though the partial correlation is defined."""
    if not z.pattern.ordered_pairs:
        return ["z is constant, so it explains nothing."]
    return [
        f"z determines {name}, which moves only in steps with z. So x and y are independent "
        "given z, whatever this test says."
        for name, variable in (("x", x), ("y", y))
        if _determines(z, variable)
    ]


def _determines(z: Ranked, variable: Ranked) -> bool:
    """Whether the variable is a monotone function of z."""
    return abs(count_pairs(variable, z).score) == variable.pattern.ordered_pairs
