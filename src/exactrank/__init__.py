"""Rank statistics whose p-values are exact for the ties, gaps and non-detects present.

The names listed here are the public interface. The subpackages behind them are private.
"""

from typing import TYPE_CHECKING, Any

from exactrank._version import __version__ as __version__

if TYPE_CHECKING:
    from exactrank._errors import TooCostly as TooCostly
    from exactrank.distances.distance import distance as distance
    from exactrank.distances.metrics import Hoeffding as Hoeffding
    from exactrank.distances.pairwise import pairwise as pairwise
    from exactrank.files.rankings.preflib import write_rankings as write_rankings
    from exactrank.files.rankings.read import read_rankings as read_rankings
    from exactrank.inference.agreement import agreement as agreement
    from exactrank.inference.kendall import KendallResult as KendallResult
    from exactrank.inference.kendall import kendall as kendall
    from exactrank.inference.matrix import CorrelationMatrix as CorrelationMatrix
    from exactrank.inference.matrix import correlation_matrix as correlation_matrix
    from exactrank.inference.partial import PartialResult as PartialResult
    from exactrank.inference.partial_kendall import PartialKendallResult as PartialKendallResult
    from exactrank.inference.partial_kendall import partial_kendall as partial_kendall
    from exactrank.inference.partial_spearman import partial_spearman as partial_spearman
    from exactrank.inference.result import TestResult as TestResult
    from exactrank.inference.samples.compare import combine_tests as combine_tests
    from exactrank.inference.samples.compare import compare as compare
    from exactrank.inference.samples.compare import compare_blocks as compare_blocks
    from exactrank.inference.samples.minimum import lee_counts as lee_counts
    from exactrank.inference.samples.named import EffectResult as EffectResult
    from exactrank.inference.samples.named import FriedmanResult as FriedmanResult
    from exactrank.inference.samples.named import KruskalResult as KruskalResult
    from exactrank.inference.samples.named import MannWhitneyResult as MannWhitneyResult
    from exactrank.inference.samples.named import ansari_bradley as ansari_bradley
    from exactrank.inference.samples.named import friedman as friedman
    from exactrank.inference.samples.named import jonckheere as jonckheere
    from exactrank.inference.samples.named import kruskal as kruskal
    from exactrank.inference.samples.named import mann_whitney as mann_whitney
    from exactrank.inference.samples.named import page as page
    from exactrank.inference.samples.planning import efficiency as efficiency
    from exactrank.inference.samples.planning import power as power
    from exactrank.inference.samples.planning import sample_size as sample_size
    from exactrank.inference.samples.statistic import ComparisonResult as ComparisonResult
    from exactrank.inference.similarity import similarity as similarity
    from exactrank.inference.spearman import spearman as spearman
    from exactrank.inference.tau_model import tau_law as tau_law
    from exactrank.inference.tau_model import tau_power as tau_power
    from exactrank.inference.tau_model import tau_rankings as tau_rankings
    from exactrank.inference.tau_model import tau_sample_size as tau_sample_size
    from exactrank.inference.tau_test import TauResult as TauResult
    from exactrank.inference.tau_test import tau_test as tau_test
    from exactrank.laws.approximate.curves import Edgeworth as Edgeworth
    from exactrank.laws.catalog import null as null
    from exactrank.laws.covariance import null_covariance as null_covariance
    from exactrank.laws.distribution import Distribution as Distribution
    from exactrank.laws.moments import convert_moments as convert_moments
    from exactrank.models import rss as rss
    from exactrank.models.consensus import Consensus as Consensus
    from exactrank.models.consensus import consensus as consensus
    from exactrank.models.diagnostics import ConvergenceWarning as ConvergenceWarning
    from exactrank.models.diagnostics import ModelTest as ModelTest
    from exactrank.models.kmeans import RankKMeans as RankKMeans
    from exactrank.models.mallows import Mallows as Mallows
    from exactrank.models.marginals import MarginalsModel as MarginalsModel
    from exactrank.models.mixture import MallowsMixture as MallowsMixture
    from exactrank.ranks.rankings import Rankings as Rankings
    from exactrank.reports.plots import plot as plot
    from exactrank.trends.change_point import ChangePointResult as ChangePointResult
    from exactrank.trends.change_point import change_point as change_point
    from exactrank.trends.grid import trend_grid as trend_grid
    from exactrank.trends.table import trend_table as trend_table
    from exactrank.trends.trend import TrendResult as TrendResult
    from exactrank.trends.trend import trend as trend

# Each name is imported when it is first used, which keeps `import exactrank` instant.
_HOMES = {
    "ChangePointResult": "trends.change_point",
    "ComparisonResult": "inference.samples.statistic",
    "Consensus": "models.consensus",
    "ConvergenceWarning": "models.diagnostics",
    "CorrelationMatrix": "inference.matrix",
    "Distribution": "laws.distribution",
    "Edgeworth": "laws.approximate.curves",
    "EffectResult": "inference.samples.named",
    "FriedmanResult": "inference.samples.named",
    "Hoeffding": "distances.metrics",
    "KendallResult": "inference.kendall",
    "KruskalResult": "inference.samples.named",
    "Mallows": "models.mallows",
    "MallowsMixture": "models.mixture",
    "MannWhitneyResult": "inference.samples.named",
    "MarginalsModel": "models.marginals",
    "ModelTest": "models.diagnostics",
    "PartialKendallResult": "inference.partial_kendall",
    "PartialResult": "inference.partial",
    "RankKMeans": "models.kmeans",
    "Rankings": "ranks.rankings",
    "TauResult": "inference.tau_test",
    "TestResult": "inference.result",
    "TooCostly": "_errors",
    "TrendResult": "trends.trend",
    "agreement": "inference.agreement",
    "ansari_bradley": "inference.samples.named",
    "change_point": "trends.change_point",
    "combine_tests": "inference.samples.compare",
    "compare": "inference.samples.compare",
    "compare_blocks": "inference.samples.compare",
    "consensus": "models.consensus",
    "convert_moments": "laws.moments",
    "correlation_matrix": "inference.matrix",
    "distance": "distances.distance",
    "efficiency": "inference.samples.planning",
    "friedman": "inference.samples.named",
    "jonckheere": "inference.samples.named",
    "kendall": "inference.kendall",
    "kruskal": "inference.samples.named",
    "lee_counts": "inference.samples.minimum",
    "mann_whitney": "inference.samples.named",
    "null": "laws.catalog",
    "null_covariance": "laws.covariance",
    "page": "inference.samples.named",
    "pairwise": "distances.pairwise",
    "partial_kendall": "inference.partial_kendall",
    "partial_spearman": "inference.partial_spearman",
    "plot": "reports.plots",
    "power": "inference.samples.planning",
    "read_rankings": "files.rankings.read",
    "rss": "models",
    "sample_size": "inference.samples.planning",
    "similarity": "inference.similarity",
    "spearman": "inference.spearman",
    "tau_law": "inference.tau_model",
    "tau_power": "inference.tau_model",
    "tau_rankings": "inference.tau_model",
    "tau_sample_size": "inference.tau_model",
    "tau_test": "inference.tau_test",
    "trend": "trends.trend",
    "trend_grid": "trends.grid",
    "trend_table": "trends.table",
    "write_rankings": "files.rankings.preflib",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'exactrank' has no attribute {name!r}")
    home = __import__(f"exactrank.{_HOMES[name]}", fromlist=[name])  # `rss` is itself a module
    value = globals()[name] = getattr(home, name)
    return value


def __dir__() -> list[str]:
    return sorted([*_HOMES, "__version__"])
