"""Rank statistics whose p-values are exact for the ties, gaps and non-detects present.

The names listed here are the public interface. The subpackages behind them are private.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from exactrank._errors import TooCostly as TooCostly
    from exactrank.inference.result import TestResult as TestResult
    from exactrank.laws.approximate.curves import Edgeworth as Edgeworth
    from exactrank.laws.distribution import Distribution as Distribution

__version__ = "0.1.0"

# Each name is imported when it is first used, which keeps `import exactrank` instant.
_HOMES = {
    "Distribution": "laws.distribution",
    "Edgeworth": "laws.approximate.curves",
    "TestResult": "inference.result",
    "TooCostly": "_errors",
    "Hoeffding": "distances.metrics",
    "Rankings": "ranks.rankings",
    "distance": "distances.distance",
    "pairwise": "distances.pairwise",
    "null": "laws.catalog",
    "kendall": "inference.kendall",
    "trend": "trends.trend",
    "trend_table": "trends.table",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'exactrank' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"exactrank.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted([*_HOMES, "__version__"])
