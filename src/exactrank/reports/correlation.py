"""The table of correlations that the terminal shows."""

from exactrank.reports.text import (
    Record,
    aligned,
    footnotes,
    number,
    probability,
    qvalue_text,
    wrapped,
)

_NAMES = {"kendall": "Kendall's tau-b", "spearman": "Spearman's rho"}
_PARTIAL_NAMES = {"kendall": "Kendall's partial tau", "spearman": "Spearman's partial rho"}
_FLUSH_RIGHT = ("n", "tau", "rho", "p", "q")


def title(record: Record) -> str:
    """The name of the coefficient."""
    if "given" in record:
        return f"{_PARTIAL_NAMES[record['metric']]}, given {record['given']}"
    return _NAMES[record["metric"]]


def correlation_report(records: list[Record], width: int | None, *, fdr: str) -> str:
    """One row for each pair of columns."""
    first = records[0]
    marks, notes = footnotes((record["notes"] for record in records), width)
    columns = {name: [str(record[name]) for record in records] for name in ("x", "y", "n")}
    symbol = "tau" if first["metric"] == "kendall" else "rho"
    columns[symbol] = [_coefficient(record["statistic"]) for record in records]
    if first.get("tau_low") is not None:
        interval = f"{_coefficient(first['tau_low'])} to {_coefficient(first['tau_high'])}"
        columns[f"{100 * first['confidence']:g}% interval"] = [interval]
    columns["p"] = [probability(record["pvalue"], record["log_pvalue"]) for record in records]
    legend = [f"{title(first)}. The alternative is {first['alternative']}."]
    if "qvalue" in first:
        columns["q"] = [qvalue_text(record["qvalue"]) for record in records]
        rule = "Benjamini-" + ("Hochberg" if fdr == "bh" else "Yekutieli")
        legend.append(f"q is the false discovery rate among all pairs ({rule}).")
    columns["method"] = [_method(record) for record in records]
    if any(record["error"] for record in records):
        legend.append("An approximate method shows the estimated relative error of p.")
    if notes:
        columns["notes"] = marks
    right = [index for index, name in enumerate(columns) if name in _FLUSH_RIGHT]
    lines = aligned([[name, *cells] for name, cells in columns.items()], right)
    return "\n".join([*lines, "", *wrapped(" ".join(legend), width), *notes, ""])


def _coefficient(value: float | None) -> str:
    return "" if value is None else f"{value:z.3f}"


def _method(record: Record) -> str:
    error = record["error"]
    if not error:
        return str(record["method"])
    size = "<0.1%" if error < 1e-3 else ">100%" if error > 1 else f"{number(100 * error, 2)}%"
    return f"{record['method']} ({size})"
