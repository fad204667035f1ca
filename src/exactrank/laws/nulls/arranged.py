"""The null law of any statistic that can be computed from a design's outcomes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

import numpy as np

from exactrank._threads import chunks
from exactrank._types import Ints
from exactrank.laws.arrangements import Design
from exactrank.laws.engine import Engine
from exactrank.laws.exact.contingency import CELLS_AT_ONCE
from exactrank.laws.exact.outcomes import EnumerationEngine, Evaluator
from exactrank.laws.lattice import Lattice
from exactrank.laws.model import NullModel


@dataclass(frozen=True, eq=False)
class ArrangedStatistic(NullModel):
    """Exact by listing the outcomes, or by a shortcut; else simulated.

    Attributes:
        grid: The lattice on which the values of `evaluator` are collected.
        known_cumulants: Gives those that have a formula.
        shortcuts: Exact engines that do better than listing.
        recipes: Calls that build the model again. An evaluator cannot be pickled, but they can.
    """

    name: str
    design: Design
    evaluator: Evaluator
    grid: Lattice
    known_cumulants: Callable[[], list[Fraction]] = list
    shortcuts: Sequence[Engine] = ()
    recipes: list[Callable[[], NullModel]] = field(default_factory=list, kw_only=True)

    def __reduce__(self) -> tuple[Callable[[], NullModel], tuple[()]]:
        return self.recipes[0], ()

    @property
    def description(self) -> str:
        return self.name

    @property
    def lattice(self) -> Lattice:
        return self.grid

    @cached_property
    def exact_engines(self) -> Sequence[Engine]:
        return [*self.shortcuts, EnumerationEngine(self.grid, self.design, self.evaluator)]

    def cumulants(self, order: int) -> list[Fraction] | None:
        return self._cumulants[:order] if order <= len(self._cumulants) else None

    def arrangements(self) -> int:
        return self.design.arrangements()

    @property
    def sample_cost(self) -> float:
        return 1e-7 + self.design.seconds[1] + self.evaluator.seconds

    def sample(self, size: int, rng: np.random.Generator) -> Ints:
        indices = np.empty(size, dtype=np.int64)
        for part in chunks(size, 1 + CELLS_AT_ONCE // self.design.cells):
            outcomes = self.design.draw(part.stop - part.start, rng)
            indices[part] = self.grid.nearest(self.evaluator.values(outcomes))
        return indices

    @cached_property
    def _cumulants(self) -> list[Fraction]:
        return self.known_cumulants()
