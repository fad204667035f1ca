"""The data behind a result, kept so that it can be drawn."""

from dataclasses import dataclass

from exactrank.trends.clock import Clock
from exactrank.trends.series import Batch, Series


@dataclass(frozen=True, repr=False, eq=False)
class Observations:
    """The series as they were tested, and the level of the intervals that were asked for."""

    batch: Batch
    clock: Clock
    confidence: float = 0.95

    @property
    def are_dated(self) -> bool:
        return self.clock.dates is not None

    def series(self, index: int) -> Series:
        """One series against the times that its slope and intercept refer to: years for dates."""
        own = self.batch[index]
        return Series(self.clock.start + self.clock.tick * own.times, own.values, own.kinds)
