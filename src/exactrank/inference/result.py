"""`TestResult`: what every test returns."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np

from exactrank.laws.distribution import Distribution
from exactrank.laws.lattice import Exact

CANNOT_VARY = "The statistic cannot vary on these data, so the test has no information: p = 1."
BEYOND_SIMULATION = "Hardly any simulated value was as extreme, so the true p may be far smaller."


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class TestResult:
    """The outcome of a test.

    Attributes:
        statistic: The number that people report.
        pvalue: The tail of `null` at `observed`, which it includes.
        log_pvalue: Its natural logarithm, finite where `pvalue` underflows.
        method: "exact", or the name of the approximation.
        error: The estimated relative error of `pvalue`; 0 when it is exact.
        alternative: The alternative hypothesis, as it was asked for.
        n: The number of observations used.
        notes: What a reader of the result should know, in plain sentences.
        observed: The observed value of the quantity that `null` is the law of.
        null: The null law.
    """

    __test__: ClassVar[bool] = False  # tells pytest that this is no test class

    statistic: float
    pvalue: float
    log_pvalue: float
    method: str
    error: float
    alternative: str
    n: int
    notes: tuple[str, ...]
    observed: float
    null: Distribution

    @classmethod
    def _from_law(
        cls,
        null: Distribution,
        observed: Exact | float,
        tail: str,
        *,
        notes: Iterable[str] = (),
        **others: Any,
    ) -> Self:
        """Refer `observed` to a `tail` of its law: "less", "greater" or "two-sided"."""
        found = null._pvalues(np.array([observed]), tail)
        notes = tuple(notes)
        if found.log_p[0] == 0 and null._solver.only_index is not None:
            notes += (CANNOT_VARY,)
        elif found.method[0] == "monte-carlo" and found.error[0] > 1:
            notes += (BEYOND_SIMULATION,)
        return cls(
            pvalue=math.exp(found.log_p[0]),
            log_pvalue=float(found.log_p[0]),
            method=found.method[0],
            error=float(found.error[0]),
            notes=notes,
            observed=observed if isinstance(observed, int) else float(observed),
            null=null,
            **others,
        )

    def to_dict(self) -> dict[str, Any]:
        """Every field but `null`, as plain Python values."""
        names = (field.name for field in fields(self) if _is_shown(field.name))
        return {name: _plain(getattr(self, name)) for name in names}

    def __repr__(self) -> str:
        names = [field.name for field in fields(self) if _is_shown(field.name)]
        names.remove("notes")
        lines = [f"    {name}={_brief(getattr(self, name))}," for name in [*names, "notes"]]
        return "\n".join([f"{type(self).__name__}(", *lines, ")"])


def missing_note(dropped: int, unit: str = "pair") -> list[str]:
    """The note that says how many observations were dropped, if any were."""
    if not dropped:
        return []
    return [f"Dropped {dropped} {unit}{'s' * (dropped > 1)} with a missing value."]


def _is_shown(name: str) -> bool:
    return name != "null" and not name.startswith("_")


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        holds_objects = value.dtype == object
        value = value.tolist()
        if not holds_objects:
            return value
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return np.array2string(value, precision=4, threshold=6, separator=", ", max_line_width=200)
    return f"{value:.6g}" if isinstance(value, float) else repr(value)
