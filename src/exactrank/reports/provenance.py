"""Where results came from, as a report states it."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Provenance:
    title: str
    facts: dict[str, str]  # the version, the command, the input and the date
    notes: Sequence[str]  # what the readers chose, and the rows that they left out
