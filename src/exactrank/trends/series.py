"""Observations ready for testing: one series, and many of any lengths laid end to end."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from exactrank._types import Floats, Ints, Kinds
from exactrank.laws.nulls.kendall import KendallScore
from exactrank.ranks.measurements import assume_limits
from exactrank.ranks.ties import ABOVE, BELOW, MEASURED, Ranked, rank


@dataclass(frozen=True)
class Series:
    """Complete observations sorted by (time, value, kind), so that row order cannot matter."""

    times: Floats
    values: Floats
    kinds: Kinds

    @classmethod
    def sort(cls, times: Floats, values: Floats, kinds: Kinds) -> Series:
        if (times[1:] > times[:-1]).all():
            return cls(times, values, kinds)
        order = np.lexsort((kinds, values, times))
        return cls(times[order], values[order], kinds[order])

    @cached_property
    def is_censored(self) -> bool:
        return bool(self.kinds.any())

    @cached_property
    def ranked_times(self) -> Ranked:
        return rank(self.times)

    @cached_property
    def ranked_values(self) -> Ranked:
        return rank(self.values, self.kinds)

    @property
    def null_model(self) -> KendallScore:
        return KendallScore(self.ranked_times.pattern, self.ranked_values.pattern)


@dataclass(frozen=True)
class Batch:
    """Series i has the next `lengths[i]` observations, in order of time.

    `dropped` counts each series' incomplete observations, and `notes` holds, for the few series
    that need one, what was done to their values.
    """

    times: Floats
    values: Floats
    kinds: Kinds
    lengths: Ints
    dropped: Ints
    notes: Mapping[int, tuple[str, ...]]

    @classmethod
    def from_rows(cls, times: Floats, values: Floats, kinds: Kinds) -> Batch:
        """One series in each row of `values`. `times` is a single row, or has a row for each."""
        if not (times[:, 1:] >= times[:, :-1]).all():
            order = np.argsort(times)
            times, values = (np.take_along_axis(array, order, 1) for array in (times, values))
            kinds = np.take_along_axis(kinds, order, 1)
        sizes = np.full(len(values), values.shape[1])
        times = np.broadcast_to(times, values.shape)
        return cls._complete(times.ravel(), values.ravel(), kinds.ravel(), sizes)

    @classmethod
    def from_labels(cls, times: Floats, values: Floats, kinds: Kinds, labels: Ints) -> Batch:
        """Observations in any order, each labelled with its series: 0, 1, 2, ..."""
        order = np.lexsort((times, labels))
        return cls._complete(times[order], values[order], kinds[order], np.bincount(labels))

    @classmethod
    def _complete(cls, times: Floats, values: Floats, kinds: Kinds, sizes: Ints) -> Batch:
        notes: dict[int, str] = {}
        if kinds.any():
            values, notes = assume_limits(values, kinds, np.repeat(np.arange(len(sizes)), sizes))
        missing = np.isnan(values) | np.isnan(times)
        dropped = np.diff(np.searchsorted(np.flatnonzero(missing), np.cumsum(sizes)), prepend=0)
        if dropped.any():
            kept = np.flatnonzero(~missing)
            times, values, kinds = times[kept], values[kept], kinds[kept]
        listed = {index: (note,) for index, note in notes.items()}
        return cls(times, values, kinds, sizes - dropped, dropped, listed)

    def __len__(self) -> int:
        return len(self.lengths)

    def __getitem__(self, index: int) -> Series:
        own = self._span(index)
        return Series.sort(self.times[own], self.values[own], self.kinds[own])

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum(self.lengths) - self.lengths

    @cached_property
    def censored_counts(self) -> Ints:
        limits = np.flatnonzero(self.kinds)
        return np.diff(np.searchsorted(limits, self.starts + self.lengths), prepend=0)

    def recensored(self) -> Batch:
        """Each series censored at its highest lower limit and at its lowest upper limit."""
        values, kinds, notes = self.values.copy(), self.kinds.copy(), dict(self.notes)
        for index in np.flatnonzero(self.censored_counts).tolist():
            own = self._span(index)
            for side in (BELOW, ABOVE):
                notes[index] = notes.get(index, ()) + _recensor(values[own], kinds[own], side)
        return replace(self, values=values, kinds=kinds, notes=notes)

    def _span(self, index: int) -> slice:
        return slice(self.starts[index], self.starts[index] + self.lengths[index])


def _recensor(values: Floats, kinds: Kinds, side: int) -> tuple[str, ...]:
    """Censor, in place, all that lies beyond the widest limit on one side. Returns any note."""
    limit = side * np.min(side * values[kinds == side], initial=np.inf)
    beyond = (side * values > side * limit) & (kinds != -side)
    if not beyond.any():
        return ()
    count, measured = beyond.sum(), (kinds[beyond] == MEASURED).sum()
    values[beyond], kinds[beyond] = limit, side
    written = f"{'<' if side == BELOW else '>'}{limit:.12g}"
    return (f"Recensored {count} value{'s' * int(count > 1)} ({measured} measured) as {written}.",)
