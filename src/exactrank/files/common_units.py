"""Mixed units within a series: convert those that can be, and keep the others apart."""

import itertools
from collections import Counter

import numpy as np
import pandas as pd

from exactrank._types import Bools, Floats, Ints
from exactrank.files.column import Texts, label_key
from exactrank.files.notes import counted, listed, note, quoted
from exactrank.files.units import Unit, convert, read_unit


def in_common_units(
    values: Floats, texts: Texts, series: Ints, is_present: Bools
) -> tuple[Floats, Texts]:
    """Values and their units, with one unit of each family in a series: the file's commonest.

    Rows that are not `is_present` hold nothing, so their units never split a series.
    """
    codes, spellings = _by_preference(texts)
    units = [read_unit(text) if text else None for text in spellings]
    pairs, pair_of_row = np.unique(series * len(units) + codes, return_inverse=True)
    in_use = np.bincount(pair_of_row, is_present) > 0

    targets, apart = [], set()
    entries = zip(*(part.tolist() for part in (*np.divmod(pairs, len(units)), in_use)), strict=True)
    for _, group in itertools.groupby(entries, key=lambda entry: entry[0]):
        is_used = {code: used for _, code, used in group}
        used = [code for code in is_used if is_used[code]] or [min(is_used)]
        chosen = [_target(code, used, units) for code in is_used]
        targets += chosen
        if len(set(chosen)) > 1:
            apart.add(" and ".join(quoted(spellings[code]) for code in sorted(set(chosen))))
    if apart:
        note(f"Kept apart units that do not convert: {listed(sorted(apart), 4)}.")
    new_codes = np.array(targets)[pair_of_row]
    return _converted(values, codes, new_codes, spellings), spellings[new_codes]


def _by_preference(texts: Texts) -> tuple[Ints, Texts]:
    """Codes and their spellings, commonest unit first and blank last. mg/l joins mg/L."""
    codes, distinct = pd.factorize(texts, sort=True)
    counts = dict(zip(distinct, np.bincount(codes).tolist(), strict=True))
    uses = Counter[Unit]()
    for text, count in counts.items():
        uses[read_unit(text)] += count
    spellings: dict[str, str] = {}
    for text in sorted(counts, key=lambda text: (not text, -uses[read_unit(text)], -counts[text])):
        spellings.setdefault(label_key(text), text)
    places = {key: place for place, key in enumerate(spellings)}
    recoded = np.array([places[label_key(text)] for text in distinct])
    return recoded[codes], np.array(list(spellings.values()), dtype=object)


def _target(code: int, used: list[int], units: list[Unit | None]) -> int:
    """The unit for `code` in a series whose values come in the units `used`, best first."""
    stated = {other: unit for other in used if (unit := units[other])}
    own = units[code]
    if own is None and len(set(stated.values())) == 1:
        return used[0]
    akin = (other for other, unit in stated.items() if own and unit.family == own.family)
    return next(akin, code if code in used else used[0])


def _converted(values: Floats, sources: Ints, targets: Ints, spellings: Texts) -> Floats:
    values = values.copy()
    moves = (sources != targets) & ~np.isnan(values)
    for source, target in np.unique([sources[moves], targets[moves]], axis=1).T:
        rows = moves & (sources == source) & (targets == target)
        old, new, count = spellings[source], spellings[target], counted(rows.sum(), "value")
        if not old:
            note(f"Took {count} without a unit to be in {new}, like the rest of their series.")
        elif read_unit(old) != read_unit(new):
            values[rows] = convert(values[rows], read_unit(old), read_unit(new))
            note(f"Converted {count} from {old} to {new}.")
    return values
