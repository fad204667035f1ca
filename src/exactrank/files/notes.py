"""What the readers tell the user. Nothing is chosen or left out without a note."""

import itertools
import logging
from collections.abc import Iterable, Iterator

note = logging.getLogger("exactrank.files").info

_MOST_RUNS = 1000


def counted(count: int, noun: str) -> str:
    """As in "1 row" and "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    items = list(items)
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def quoted(text: str) -> str:
    """A cell or a name, in quotes and cut to a readable length."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def note_rows(rows: Iterable[int], reason: str) -> None:
    """Count rows that were left out, and name the first few. A report names them `in_full`."""
    rows = list(rows)
    if rows:
        start = f"Left out {counted(len(rows), 'row')} {reason} (row{'s' * (len(rows) > 1)} "
        in_full = f"{start}{listed(_runs(rows), _MOST_RUNS)})."
        note(f"{start}{listed(rows, 4)}).", extra={"in_full": in_full})


def _runs(rows: list[int]) -> Iterator[str]:
    """As in "2" and "5-9"."""
    for _, pairs in itertools.groupby(enumerate(rows), lambda pair: pair[1] - pair[0]):
        first, *others = (row for _, row in pairs)
        yield f"{first}-{others[-1]}" if others else str(first)
