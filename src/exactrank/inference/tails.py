"""Which tail of a statistic's law an alternative points to."""

# For a statistic that grows with a rise.
DIRECTION_TAILS = {"two-sided": "two-sided", "increasing": "greater", "decreasing": "less"}
# For one that shrinks as the effect grows, as a distance does with association.
OPPOSITE_TAILS = {"two-sided": "two-sided", "greater": "less", "less": "greater"}
