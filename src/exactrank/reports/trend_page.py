"""The report of a table of trends as one page."""

from collections import Counter
from typing import Any

from exactrank.reports import svg_chart, trend
from exactrank.reports.chart import Chart
from exactrank.reports.page import PageColumn, render
from exactrank.reports.text import Record, numbered_notes
from exactrank.reports.trend_document import MOST_CHARTS, TrendDocument, caption

# The field that each column of numbers sorts by. The interval sorts by its lower end.
_SORTED_BY = {
    "n": "n",
    "ND": "n_censored",
    "S": "s",
    "tau": "tau",
    "p": "log_pvalue",
    "q": "qvalue",
    "slope": "slope",
    "het p": "heterogeneity_pvalue",
    "r1": "autocorrelation",
    "step p": "change_pvalue",
}


def trend_page(document: TrendDocument) -> bytes:
    records, settings, charts = document.records, document.settings, document.charts
    confidence = settings["confidence"]
    marks, notes = numbered_notes(map(trend.notes_of, records))
    figures = trend.figures_of(records, marks, confidence)
    links = [f"series-{index + 1}" if index in charts else None for index in range(len(records))]
    columns = [
        PageColumn(title, texts, links=links if title == "variable" else None)
        for title, texts in trend.labels_of(records).items()
    ]
    for title, texts in figures.items():
        field = "slope_low" if title.endswith("interval") else _SORTED_BY.get(title)
        keys = field and [
            r[field] if text else None for r, text in zip(records, texts, strict=True)
        ]
        columns.append(PageColumn(title, texts, keys or None))
    plots = [
        {"id": links[index], "marks": marks[index], **_plot(records[index], chart, confidence)}
        for index, chart in charts.items()
    ]
    kinds = set(document.observations.batch.kinds.tolist())
    return render(
        "trend.html",
        document.provenance,
        total=len(records),
        verdicts=Counter(trend.verdict(record, confidence) for record in records).most_common(),
        columns=columns,
        meanings=trend.meanings(records, figures, settings),
        notes=notes,
        plots=plots,
        most_plots=len(plots) == MOST_CHARTS < len(records) and f"{MOST_CHARTS:,}",
        key=svg_chart.key_to(kinds),
        has_steps=any(chart.step is not None for chart in charts.values()),
        level=f"{100 * confidence:g}%",
        width=svg_chart.WIDTH,
        height=svg_chart.HEIGHT,
        methods=document.methods,
        options=document.options,
    )


def _plot(record: Record, chart: Chart, confidence: float) -> dict[str, Any]:
    return {
        "name": trend.name_of(record),
        "verdict": trend.verdict(record, confidence),
        "facts": caption(record, chart),
        "drawing": svg_chart.drawing_of(chart),
    }
