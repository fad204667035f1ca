"""Non-detects that are marked in other columns: remark codes, flags and limits."""

import re
from collections.abc import Sequence

import numpy as np

from exactrank._types import Floats, Kinds
from exactrank.files import vocabulary as names
from exactrank.files.column import Column
from exactrank.files.dates import folded
from exactrank.files.notes import counted, listed, note, quoted
from exactrank.ranks.measurements import read_text
from exactrank.ranks.ties import ABOVE, BELOW, MEASURED

_BELOW_CODE = re.compile(r"[<≤]|\b(uj?|nd|bdl|lt|less than|below|(left[- ]?)?censored|left)\b")
_ABOVE_CODE = re.compile(r"[>≥]|\b(gt|greater than|above|right)\b")
_YES, _NO = ("1", "1.0", "true", "t", "yes", "y", "x"), ("0", "0.0", "false", "f", "no", "n")
_SENTINEL = re.compile(r"-(9{2,}(\.9*)?|[09]\.9{2,})0*")


def kind_of_code(code: str) -> int:
    """What a remark such as "<", "U" or "Not Detected" says of its value."""
    code = folded(code)
    if read_text(code).kind == ABOVE or (_ABOVE_CODE.search(code) and len(code) < 40):
        return ABOVE
    is_below = read_text(code).kind == BELOW or (_BELOW_CODE.search(code) and len(code) < 40)
    return BELOW if is_below else MEASURED


def is_remark(column: Column) -> bool:
    """Whether a column qualifies values, by its name or by holding little else than such codes."""
    if column.name in names.REMARK:
        return (
            not column.is_numeric or _is_boolean(column) or set(column.levels) <= {"-1", "0", "1"}
        )
    if len(column.levels) > 20 or column.name in names.SITE or column.name in names.VARIABLE:
        return False
    if _is_boolean(column):
        return bool(re.match("D_", column.name)) or folded(column.name) in ("nd", "is_nd")
    are_codes = column.share(lambda text: len(text) <= 3 and not read_text(text).is_readable) > 0
    has_sign = any(level in ("<", ">", "U", "UJ") for level in column.levels)
    return has_sign and are_codes and not any(re.search(r"\d", level) for level in column.levels)


def _is_boolean(column: Column) -> bool:
    return column.share(lambda text: text.lower() in _YES + _NO) == 1


def owner_by_name(column: Column, values: Sequence[Column]) -> Column | None:
    """The value column that a column is named after: Zn for Zn_flag, PZn for RZn."""
    name = names.compact(column.name)
    stems = {name[: m.start()] + name[m.end() :] for m in names.REMARK_AFFIX.finditer(name)}
    if name.startswith("r"):
        stems |= {"p" + name[1:], name.removesuffix("cd")}
    if name.endswith("cd"):
        stems.add(name[:-2] + "va")
    stems -= {"", name}
    return next((value for value in values if names.compact(value.name) in stems), None)


def owner_by_place(column: Column, values: Sequence[Column], columns: list[Column]) -> Column:
    """The one value column beside a remark or limit. In a row of pairs, the ends tell the side."""
    if len(values) == 1:
        return values[0]
    place = columns.index(column)
    beside = [other for other in columns[max(place - 1, 0) : place + 2] if other in values]
    if len(beside) == 2:
        start = min(map(columns.index, values))
        opens = start > 0 and is_remark(columns[start - 1])
        end = max(map(columns.index, values)) + 1
        closes = end < len(columns) and (
            is_remark(columns[end]) or columns[end].name in names.LIMIT
        )
        if opens != closes:
            return beside[opens]
    if len(beside) != 1:
        raise ValueError(
            f"column {quoted(column.name)} marks non-detects, but it is unclear of which column. "
            "Name it after that column, as in 'Zinc remark', or pass --value and --remark"
        )
    return beside[0]


def remark_kinds(remark: Column) -> Kinds:
    """What each remark says. Yes means a non-detect, unless the column is named for detections."""
    if _is_boolean(remark) or remark.is_numeric:
        is_detected = remark.name not in names.CENSORED and (
            remark.name in names.DETECTED or remark.name.startswith("D_")
        )
        if remark.is_numeric and not _is_boolean(remark) and set(remark.levels) <= {"-1", "0", "1"}:
            return remark.each(int, np.int8)
        if _is_boolean(remark):
            marks = _NO if is_detected else _YES
            used = listed(quoted(level) for level in remark.levels if level.lower() in marks)
            if used:
                note(f"Read {used} in {quoted(remark.name)} as a non-detect.")
            return remark.each(lambda text: BELOW * (text.lower() in marks), np.int8)
    others = [
        level for level in remark.levels if not (kind_of_code(level) or read_text(level).is_missing)
    ]
    if others:
        codes = listed(map(quoted, sorted(others)), 5)
        note(f"Values marked {codes} in {quoted(remark.name)} count as measured.")
    return remark.each(kind_of_code, np.int8)


def marks_anything(column: Column) -> bool:
    """Whether a remark column could change a value."""
    return _is_boolean(column) or any(map(kind_of_code, column.levels))


def qualified(
    column: Column, remarks: Sequence[Column], limit: Column | None
) -> tuple[Floats, Kinds]:
    """The values of a column, with the kinds that its remarks give and the limits beside them."""
    values, own_kinds = column.measurements()
    values, kinds = without_sentinel(column, values), own_kinds
    for remark in remarks:
        kinds = np.where(kinds == MEASURED, remark_kinds(remark), kinds)
    if limit is None:
        return values, kinds

    limits = limit.measurements()[0]
    if not any(map(marks_anything, remarks)):
        is_blank = column.matches("^(nan?)?$") & ~np.isnan(limits)
        kinds = np.where(is_blank, BELOW, kinds).astype(np.int8)
        if is_blank.any():
            note(
                f"Read {counted(is_blank.sum(), 'empty value')} in {quoted(column.name)} as below "
                f"the limit in {quoted(limit.name)}."
            )
    # A flagged value under its limit is a stand-in, such as 0 or half the limit.
    takes_limit = (kinds == BELOW) & (np.isnan(values) | (own_kinds == MEASURED))
    return np.where(takes_limit, np.fmax(values, limits), values), kinds


def without_sentinel(column: Column, values: Floats) -> Floats:
    """Leave out a code such as -999 where no other value is anywhere near it."""
    lowest = np.nanmin(values, initial=0)
    is_code = values == lowest
    if not _SENTINEL.fullmatch(f"{lowest:f}"):
        return values
    next_lowest = np.nanmin(values[~is_code], initial=0)
    if not (next_lowest > lowest / 5 if lowest <= -99 else next_lowest == 0 and is_code.sum() > 2):
        return values
    found = f"{lowest:g} in {quoted(column.name)} ({counted(is_code.sum(), 'cell')})"
    if column.conventions.missing:
        note(f"Kept {found}. If it means no value, add --missing={lowest:g}.")
        return values
    note(f"Read {found} as a code for no value. To keep it, pass --missing=NA.")
    return np.where(is_code, np.nan, values)
