"""A sum of scores over a table with fixed margins: the problem that its engines share."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from exactrank._types import Ints


@dataclass(frozen=True, eq=False)
class ScoreTable:
    """Items in groups of sizes `rows` are paired at random with items in groups of `columns`.

    A pair adds scores[row, column]. The lattice index, (sum - low) // stride, is below `size`.
    """

    rows: Ints
    columns: Ints
    scores: Ints
    low: int
    size: int
    stride: int = 1

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ScoreTable) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @cached_property
    def _key(self) -> tuple[bytes | int, ...]:
        arrays = (self.rows, self.columns, self.scores)
        return (*(array.tobytes() for array in arrays), self.low, self.size, self.stride)

    @cached_property
    def m(self) -> int:
        return int(self.rows.sum())

    def transposed(self) -> ScoreTable:
        return replace(self, rows=self.columns, columns=self.rows, scores=self.scores.T)
