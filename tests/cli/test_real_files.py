"""Real files, as they were downloaded, with no options."""

import contextlib
import functools
import io
import json

import pytest
from shared import references, shared_file

from exactrank.cli import main

LAKE = "11NPSWRD_WQX-GOGA_ORION_LCC"
FIELDS = {"n": "n", "non_detects": "n_censored", "S": "s", "var_S": "var_s", "slope": "slope"}
FIELDS |= {"ats_slope": "slope", "p_exact_two_sided": "pvalue"}


@functools.cache
def results(name):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(["trend", str(shared_file(f"data/trend/{name}")), "--format", "json"]) == 0
    return json.loads(printed.getvalue())


@pytest.mark.parametrize(
    ("title", "labels"),
    [
        ("Mann-Kendall and Sen slope, Nile", []),
        ("Annual peaks with gaps", ["03335500"]),
        ("Daily flows from an RDB file", ["05_00060_00003"]),
        ("Non-detects, copper at 07227500", ["07227500", "PCopper"]),
        ("Non-detects, copper at 07343200", ["07343200", "PCopper"]),
        ("Non-detects, iron at 07228000", ["07228000", "PIron"]),
        ("Groundwater well with mixed units", ["MW103", "Ethylbenzene"]),
        ("Water Quality Portal export, one site", [LAKE, "Calcium"]),
        ("Water Quality Portal export with a non-detect", [LAKE, "Potassium"]),
        (
            "Water Quality Portal series of non-detects only",
            ["21NMEX_WQX-30RGrand586.5", "Di(2-ethylhexyl) phthalate"],
        ),
        ("Decimal commas and day-first dates", []),
        ("Spreadsheet with samples in columns", ["PM-02*", "Boro"]),
    ],
)
def test_reference_values(title, labels):
    (reference,) = references("trend", title)
    found = results(reference["inputs"]["file"])
    (result,) = (row for row in found if set(labels) <= set(row["series"].values()))
    for name in FIELDS.keys() & reference["expected"].keys():
        value = reference["expected"][name]
        assert result[FIELDS[name]] == (value and pytest.approx(value, rel=1e-8)), name


@pytest.mark.parametrize(
    ("name", "series", "values"),
    [
        ("wqp_major_ions_california.csv", 335, 1341),
        ("gwsdat_wells.csv", None, 1844),
        ("co2_mm_mlo.csv", 2, 2 * 798),
        ("usgs_snowpack_ammonium.csv", 25, 299),
        ("published/conecuh_flow.csv", 1, 20),
        ("published/cuyahoga_solids.csv", 1, 40),
        ("published/dissolved_iron.csv", 1, 9),
        ("published/gales_creek_chromium.csv", 1, 63),
        ("published/klamath_phosphorus.csv", 1, 80),
        ("published/new_haven_temperature.csv", 1, 60),
        ("published/rain_sulfate.csv", 1, 151),
    ],
)
def test_every_value_is_used_and_every_pvalue_exact(name, series, values):
    found = results(name)
    assert sum(row["n"] for row in found) == values
    assert series in (len(found), None)
    assert {row["method"] for row in found if row["pvalue"] is not None} == {"exact"}
