"""`exactrank rss` on a terminal."""

from exactrank.files.notes import counted
from exactrank.reports.fit import interval
from exactrank.reports.text import Record, aligned, footnotes, number, probability, wrapped


def rss_report(records: list[Record], width: int | None, confidence: float) -> str:
    """The tests, and under them the estimates of the judge's skill."""
    first = records[0]
    marks, notes = footnotes((record["notes"] for record in records), width)
    names = ["distance", *(record["metric"] for record in records)]
    tests = [
        names,
        [first["combine"], *(number(record["statistic"]) for record in records)],
        ["p", *(probability(record["pvalue"], record["log_pvalue"]) for record in records)],
        ["method", *(record["method"] for record in records)],
    ]
    if any(record["error"] for record in records):
        tests.append(["relative error", *(number(record["error"], 2) for record in records)])
    if notes:
        tests.append(["notes", *marks])
    skill = [
        names,
        ["theta", *(number(record["theta"], 3) for record in records)],
        [f"{100 * confidence:g}% interval", *map(interval, records)],
        ["accuracy", *(number(record["accuracy"], 3) for record in records)],
        ["log-likelihood", *(number(record["loglik"], 6) for record in records)],
    ]
    size = f"{counted(first['n'], 'cycle')} with sets of {first['k']}"
    blocks = [
        wrapped(f"Tests of perfect ranking, on {size}", width) + aligned(tests, right=(1, 2)),
        wrapped("The judge's skill: theta is 0 for random ranking and inf for perfect", width)
        + aligned(skill, right=(1, 3, 4)),
        notes,
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"
