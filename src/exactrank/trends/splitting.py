"""What keeps a result from depending on how its series were split into blocks."""

from collections.abc import Mapping
from typing import Any

from exactrank.laws.engine import EXACT
from exactrank.ranks.checks import generator
from exactrank.trends.options import budget_share


def same_for_all_blocks(options: Mapping[str, Any], series: int) -> dict[str, Any]:
    """The options of `trend`, with the budget of one among so many series, and a plain seed."""
    fixed = dict(options)
    if fixed["budget"] is None and fixed["method"] != EXACT:
        fixed["budget"] = budget_share(series)
    if not isinstance(fixed["rng"], int | None):
        fixed["rng"] = int(generator(fixed["rng"]).integers(2**63))
    return fixed
