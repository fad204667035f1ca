import csv

import pytest

from exactrank.cli import main


@pytest.fixture
def write_report(tmp_path):
    """Runs a command on these rows, the header first, and gives the path of what it wrote."""

    def write_report(rows, *options, ending=".html", command="trend"):
        source, output = tmp_path / "wells.csv", tmp_path / f"report{ending}"
        with source.open("w", newline="", encoding="utf-8") as stream:
            csv.writer(stream).writerows(rows)
        assert main([command, str(source), "-o", str(output), *options]) == 0
        return output

    return write_report


@pytest.fixture
def hostile_names():
    """Names that a careless writer would turn into markup, script or a formula."""
    return [
        "<script>document.title='ran'</script>",
        '"><img src=x onerror="document.title=\'ran\'">',
        "</td></svg><h1>big</h1><!--",
        "{{ 7 * 7 }} &amp; $x^$",
        "=1+1",
        "@SUM(A1)",
        "<r><t>rich</t></r>",
        "井戸 Süd",
    ]
