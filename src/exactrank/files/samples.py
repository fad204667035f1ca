"""What the user asked for, and what a layout found: times, labels and measurements by row."""

from collections.abc import Sequence
from dataclasses import dataclass

from exactrank._types import Floats, Kinds
from exactrank.files.column import Column, Texts
from exactrank.files.times import Times


@dataclass(frozen=True)
class Request:
    """The columns that the user named. Whatever is left open is worked out."""

    time: str | None = None
    values: Sequence[str] = ()
    by: Sequence[str] = ()
    remarks: Sequence[str] = ()


@dataclass(frozen=True)
class Measure:
    """One column of values, with its remarks and limits applied."""

    column: Column
    values: Floats
    kinds: Kinds
    units: Texts | None = None
    source: str = ""  # the other columns that it draws on, for the user


@dataclass(frozen=True)
class Samples:
    """A table with its roles known. Without a "variable" label, each measure is a variable."""

    layout: str
    times: Times
    labels: dict[str, Column]
    measures: list[Measure]
    unused: Sequence[Column] = ()
    has_padding: bool = False  # an empty series is then a product of the format, not of the data
