"""Spearman's distance, with or without ties: a constant less twice a sum of products of ranks."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property

from exactrank.laws.approximate.irwin_hall import irwin_hall
from exactrank.laws.engine import Engine
from exactrank.laws.exact.shipped import ShippedEngine, shipped_lines
from exactrank.laws.model import NullModel
from exactrank.laws.nulls.scores import ProductSum
from exactrank.ranks.ties import TiePattern


def distance_model(x: TiePattern, y: TiePattern) -> NullModel:
    return SpearmanDistance(x, y)


class SpearmanDistance(ProductSum):
    """The distance averaged over all ways to break the ties (Marden 2024, 16.28)."""

    def __init__(self, x: TiePattern, y: TiePattern) -> None:
        self.x, self.y, m = x, y, x.n
        super().__init__(
            x.below - x.above,  # twice the centred midranks
            x.sizes,
            y.above - y.below,
            y.sizes,
            f"Spearman's distance for {m} items",
            scale=Fraction(1, 2),
            shift=m * (m * m - 1) // 6,
        )

    @cached_property
    def exact_engines(self) -> Sequence[Engine]:
        if self.x.is_untied and self.y.is_untied and self.m in shipped_lines("spearman"):
            return [ShippedEngine("spearman", self.m, self.lattice.size)]
        return super().exact_engines

    @property
    def named_approximations(self) -> Mapping[str, Callable[[], Engine]]:
        return {"irwin-hall": lambda: irwin_hall(self, self.x, self.y)}
