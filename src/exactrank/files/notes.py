"""What the readers tell the user. Nothing is chosen or left out without a note."""

import logging
from collections.abc import Iterable

note = logging.getLogger("exactrank.files").info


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
    """Count rows that were left out, and name the first few."""
    rows = list(rows)
    if rows:
        where = f"row{'s' * (len(rows) > 1)} {listed(rows, 4)}"
        note(f"Left out {counted(len(rows), 'row')} {reason} ({where}).")
