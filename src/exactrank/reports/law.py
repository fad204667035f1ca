"""`exactrank null` on a terminal."""

from exactrank.reports.text import Record, aligned, number, probability, wrapped

_TAILS = {
    "probability": "P(D = d)",
    "lower_tail": "P(D <= d)",
    "upper_tail": "P(D >= d)",
    "two_sided": "two-sided",
}


def summary_report(records: list[Record], width: int | None, title: str) -> str:
    """The moments, which every record repeats, and the critical values."""
    first = records[0]
    moments = ("mean", "variance", "skewness", "excess_kurtosis")
    facts = {"range": f"{_value(first['least'])} to {_value(first['greatest'])}"}
    facts |= {name.replace("_", " "): number(first[name], 8) or "undefined" for name in moments}
    facts["moments"] = first["moments_method"]
    columns = [["level", *(number(record["level"]) for record in records)]]
    for side in ("lower", "upper"):
        name = f"{side}_tail"
        columns.append([f"{side} d", *(_value(record[side]) or "none" for record in records)])
        columns.append([_TAILS[name], *(probability(record[name], digits=4) for record in records)])
    lines = [*wrapped(title, width), "", *(f"{name:<17}{text}" for name, text in facts.items())]
    return "\n".join([*lines, "", "Critical values, one-sided", *_table(columns, records), ""])


def tails_report(records: list[Record], width: int | None, title: str) -> str:
    """A row for each value."""
    columns = [["d", *(_value(record["value"]) for record in records)]]
    if "count" in records[0]:
        columns.append(["count", *(str(record["count"]) for record in records)])
    for name, heading in _TAILS.items():
        if name in records[0]:
            cells = (probability(record[name], record[f"log_{name}"], 6) for record in records)
            columns.append([heading, *cells])
    return "\n".join([*wrapped(title, width), "", *_table(columns, records), ""])


def _table(columns: list[list[str]], records: list[Record]) -> list[str]:
    accuracy = [["method", *(record["method"] for record in records)]]
    if any(record["error"] for record in records):
        accuracy.append(["relative error", *(number(record["error"], 2) for record in records)])
    return aligned(columns + accuracy, right=range(len(columns)))


def _value(value: float | None) -> str:
    return number(value, 12)
