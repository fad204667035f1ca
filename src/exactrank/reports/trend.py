"""The table of trends that the terminal shows, fitted to its width."""

import itertools
import math
from collections import Counter

from exactrank.reports.text import (
    Record,
    aligned,
    footnotes,
    number,
    probability,
    table_width,
    wrapped,
)

_FLUSH_RIGHT = ("n", "ND", "S", "tau", "p", "q", "slope")
_FDR_NAMES = {"bh": "Benjamini-Hochberg", "by": "Benjamini-Yekutieli"}

Columns = dict[str, list[str]]


def trend_report(records: list[Record], width: int | None, *, confidence: float, fdr: str) -> str:
    """One row for each series. Where room is short, labels become headings and columns go."""
    marks, notes = footnotes(map(_notes, records), width)
    labels = {key: [record["series"][key] for record in records] for key in records[0]["series"]}
    labels = {key: texts for key, texts in labels.items() if any(texts)}
    figures = _figures(records, marks, confidence)
    lines, shown = _fitted(labels, figures, width)
    legend = _legend(records, shown, confidence, fdr)
    paragraphs = (line for paragraph in legend for line in wrapped(paragraph, width))
    return "\n".join([*lines, "", *paragraphs, *notes, ""])


def _notes(record: Record) -> list[str]:
    """Gaps were counted as the file was read, and would give most rows a note of their own."""
    notes = [note for note in record["notes"] if not note.startswith("Dropped ")]
    if record["pvalue"] is not None and record["method"] != "exact":
        notes.append(f"~ The p-value is approximate, by the method {record['method']!r}.")
    return notes


def _figures(records: list[Record], marks: list[str], confidence: float) -> Columns:
    def each(field: str, digits: int) -> list[str]:
        return [number(r[field], digits) if r["pvalue"] is not None else "" for r in records]

    figures = {
        "n": [str(record["n"]) for record in records],
        "ND": [str(record["n_censored"] or "") for record in records],
        "S": each("s", 15),
        "tau": ["" if record["tau"] is None else f"{record['tau']:.2f}" for record in records],
        "p": [_pvalue(record) for record in records],
        "q": [_qvalue(record) for record in records] if len(records) > 1 else [],
        "slope": each("slope", 3),
        f"{100 * confidence:g}% interval": [_interval(record) for record in records],
        "trend": [_verdict(record) for record in records],
        "notes": marks,
    }
    return {title: cells for title, cells in figures.items() if any(cells) or title == "p"}


def _pvalue(record: Record) -> str:
    text = probability(record["pvalue"], record["log_pvalue"], 2)
    return f"~{text}" if text and record["method"] != "exact" else text


def _qvalue(record: Record) -> str:
    return "<1e-300" if record["qvalue"] == 0 else probability(record["qvalue"], digits=2)


def _interval(record: Record) -> str:
    low, high = record["slope_low"], record["slope_high"]
    if low is None or high is None:
        return ""
    if math.isinf(low) and math.isinf(high):
        return "unbounded"
    return f"{number(low, 3)} to {number(high, 3)}"


def _verdict(record: Record) -> str:
    if record["pvalue"] is None:
        return "too few values" if record["n"] else "no values"
    if record["direction"] in ("increasing", "decreasing"):
        return str(record["direction"])
    return "cannot vary" if record["var_s"] == 0 else "not shown"


def _fitted(labels: Columns, figures: Columns, width: int | None) -> tuple[list[str], Columns]:
    """The lines of the fullest form that fits, and the figures that it shows."""
    interval = next((title for title in figures if title.endswith("interval")), "")
    side = list(labels)[:1]
    # What stays beside each row, and the figures given up; the other labels head groups of rows.
    forms = [
        (list(labels), ()),
        (list(labels), ("tau", "S")),
        (side, ()),
        (side, ("tau", "S")),
        ([key for key in labels if key not in side], ("tau", "S")),
        ([key for key in ("variable",) if key in labels], ("tau", "S")),
        ([], ("tau", "S")),
        ([], ("tau", "S", "q")),
        ([], ("tau", "S", "q", "ND", interval)),
    ]
    for beside, omitted in forms:
        shown = {title: cells for title, cells in figures.items() if title not in omitted}
        columns = [[key, *labels[key]] for key in beside]
        columns += [[title, *cells] for title, cells in shown.items()]
        if width is None or table_width(columns) <= width:
            break
    right = [len(beside) + index for index, title in enumerate(shown) if title in _FLUSH_RIGHT]
    lines = aligned(columns, right)
    above = [texts for key, texts in labels.items() if key not in beside]
    if not above:
        return lines, shown

    groups: dict[str, list[str]] = {}
    for line, *texts in zip(lines[2:], *above, strict=True):
        groups.setdefault(", ".join(filter(None, texts)), []).append(line)
    gap = [""] * bool(beside)
    blocks = ([*gap, *wrapped(heading, width), *rows] for heading, rows in groups.items())
    return [*lines[:2], *itertools.chain(*blocks)], shown


def _legend(records: list[Record], shown: Columns, confidence: float, fdr: str) -> list[str]:
    tested = [record for record in records if record["pvalue"] is not None]
    verdicts = Counter(map(_verdict, records))
    first = records[0]
    per_time = first["slope_unit"].removeprefix(first["series"].get("unit", "")).strip()
    sides = first["alternative"] + ("" if first["alternative"] == "two-sided" else ", one-sided")
    errors = [record["error"] for record in tested if record["method"] != "exact"]
    sentences = [
        f"p: Mann-Kendall, {sides}, exact"
        + (
            f" but where marked ~ (relative error up to about {max(errors):.1g})."
            if errors
            else "."
        ),
        f"trend: shown where p <= {1 - confidence:.3g}.",
        f"slope: change {per_time}.",
        f"q: false discovery rate over the {len(tested):,} tests ({_FDR_NAMES[fdr]})."
        * ("q" in shown),
        "ND: values beyond a detection limit." * ("ND" in shown),
    ]
    counts = ", ".join(f"{count:,} {verdict}" for verdict, count in sorted(verdicts.items()))
    summary = [f"{len(records):,} series: {counts}."] * (len(records) > 1)
    return [*summary, " ".join(filter(None, sentences))]
