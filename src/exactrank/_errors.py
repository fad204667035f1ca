"""The package's own exceptions."""

import math


class TooCostly(ValueError):
    """An exact answer would take longer than the budget allows. Raised before any work starts.

    `estimate` and `budget` are in nominal seconds; `estimate` is infinite where no exact
    algorithm reaches the problem at all.
    """

    def __init__(
        self, what: str, estimate: float, budget: float, way_out: str = 'use method="auto"'
    ) -> None:
        super().__init__(what, estimate, budget, way_out)
        self.estimate = estimate
        self.budget = budget

    def __str__(self) -> str:
        what, estimate, budget, way_out = self.args
        if math.isinf(estimate):
            return f"{what} is beyond the exact algorithms' time and memory: {way_out}"
        return (
            f"{what} would take about {estimate:.3g} s, over the budget of {budget:.3g} s: "
            f"raise budget=, or {way_out}"
        )
