"""`exactrank compare` on a terminal."""

from collections.abc import Mapping

import numpy as np

from exactrank._types import Floats
from exactrank.reports.text import Record, aligned, number, probability, wrapped


def comparison_report(
    records: list[Record], width: int | None, samples: Mapping[str, Floats], has_limits: bool
) -> str:
    """The groups in the order tested, the test, and any follow-up tests of pairs."""
    test, *pairs = records
    kept = [own[~np.isnan(own)] for own in samples.values()]
    columns = [["group", *samples], ["n", *(str(len(own)) for own in kept)]]
    if not has_limits:
        columns.append(["median", *(number(float(np.median(own)), 6) for own in kept)])
    facts = {"statistic": number(test["statistic"], 8), "df": number(test["df"])}
    facts |= {"alternative": test["alternative"], "p-value": _pvalue(test)}
    if "effect_size" in test:
        facts["effect size"] = f"{number(test['effect_size'])} ({test['effect_name']})"
    if test.get("shift") is not None:
        level = f"{100 * test['confidence']:g}%"
        facts["shift"] = f"{number(test['shift'])} ({level} interval {_interval(test)})"
    lines = [*wrapped(test["test"], width), "", *aligned(columns, right=(1, 2)), ""]
    for name, text in facts.items():
        lines += wrapped(f"{name:<13}{text}", width, 13) if text else []
    if pairs:
        lines += ["", "Mann-Whitney tests of each pair", *_pairs(pairs)]
    notes = dict.fromkeys(note for record in records for note in record["notes"])
    lines += [""] * bool(notes) + [line for note in notes for line in wrapped(note, width)]
    return "\n".join([*lines, ""])


def _pvalue(test: Record) -> str:
    error = f", relative error {number(test['error'], 2)}" if test["error"] else ""
    return f"{probability(test['pvalue'], test['log_pvalue'], 4)} ({test['method']}{error})"


def _interval(test: Record) -> str:
    return f"{number(test['shift_low'])} to {number(test['shift_high'])}"


def _pairs(pairs: list[Record]) -> list[str]:
    columns = [
        ["first", *(pair["groups"][0] for pair in pairs)],
        ["second", *(pair["groups"][1] for pair in pairs)],
        ["p-value", *map(_pvalue, pairs)],
        ["adjusted", *(probability(pair["adjusted_pvalue"], digits=4) for pair in pairs)],
    ]
    if pairs[0]["shift"] is not None:
        columns.append(["shift", *(number(pair["shift"]) for pair in pairs)])
        columns.append(["interval", *map(_interval, pairs)])
    return aligned(columns, right=(3, 4))
