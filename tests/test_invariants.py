"""What holds for every public test, on seeded random data."""

import copy
import inspect
import json
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from public_tests import (
    CASES,
    LAWS_AND_PLANS,
    answer,
    answer_in_threads,
    field,
    public_functions,
    trials,
)

import exactrank as er
from exactrank._records import Result
from exactrank.cli import main

NAMES = "abc"


def every(cases):
    return pytest.mark.parametrize("case", cases, ids=str)


def off_diagonal(result, name):
    """A field, without the diagonal if it is a matrix."""
    values = field(result, name)
    if isinstance(result, er.CorrelationMatrix):
        values = values[~np.eye(len(result.columns), dtype=bool).ravel()]
    return values


def assert_same(found, expected, tolerance=1e-9):
    for name in ("pvalue", "statistic"):
        np.testing.assert_allclose(
            field(found, name), field(expected, name), rtol=tolerance, atol=tolerance / 1000
        )
    assert list(map(str, field(found, "method"))) == list(map(str, field(expected, "method")))


def test_every_public_test_has_a_case():
    functions = public_functions()
    with_method = {
        n for n, one in functions.items() if "method" in inspect.signature(one).parameters
    }
    assert {case.function for case in CASES} == with_method - LAWS_AND_PLANS


@every(CASES)
def test_a_pvalue_is_a_probability_with_its_logarithm_and_error(case):
    for _, columns, options in trials(case):
        result = answer(case, columns, **options)
        pvalues = off_diagonal(result, "pvalue")
        assert ((pvalues >= 0) & (pvalues <= 1)).all()
        np.testing.assert_allclose(np.exp(off_diagonal(result, "log_pvalue")), pvalues, rtol=1e-12)
        errors = off_diagonal(result, "error")
        assert (errors >= 0).all()
        assert not errors[off_diagonal(result, "method") == "exact"].any()


@every(CASES)
def test_the_order_of_rows_does_not_matter(case):
    for rng, columns, options in trials(case):
        order = rng.permutation(len(columns[0]))
        shuffled = [one[order] if case.has_rows else rng.permutation(one) for one in columns]
        assert_same(answer(case, shuffled, **options), answer(case, columns, **options))


@every([case for case in CASES if case.values != ()])
def test_a_rising_change_of_scale_does_not_matter(case):
    ranked = range(case.columns) if case.values is None else case.values
    for _, columns, options in trials(case):
        scaled = [np.log(one) - 3 if i in ranked else one for i, one in enumerate(columns)]
        assert_same(answer(case, scaled, **options), answer(case, columns, **options))


@every([case for case in CASES if case.tails])
def test_the_two_tails_cover_the_law(case):
    for _, columns, options in trials(case):
        low, high = (answer(case, columns, alternative=tail, **options) for tail in case.tails)
        total = off_diagonal(low, "pvalue") + off_diagonal(high, "pvalue")
        slack = sum(off_diagonal(one, "pvalue") * off_diagonal(one, "error") for one in (low, high))
        assert (total >= 1 - 1e-9 - slack).all()
        if isinstance(low, er.TestResult) and low.method == high.method == "exact":
            assert total == pytest.approx(1 + low.null.pmf(low.observed), rel=1e-9)


def as_lists(case, columns):
    def listed(array):
        return [None if value != value else value for value in array.tolist()]

    if case.shape == "table":
        return [[listed(row) for row in np.column_stack(columns)]]
    return case.arguments([listed(column) for column in columns])


def as_pandas(case, columns, dtype):
    """Under labels whose own order is not that of the data."""
    series = [
        pd.Series(column, index=[f"item {-i % 5}.{i}" for i in range(len(column))], dtype=dtype)
        for column in columns
    ]
    labelled = dict(zip("zam", series, strict=False))
    if case.shape == "table":
        return [pd.DataFrame(labelled)]
    return [labelled] if case.shape == "samples" else series


def as_masked(case, columns):
    def masked(array):
        return np.ma.array(np.nan_to_num(array, nan=7).astype(np.int16), mask=np.isnan(array))

    if case.shape == "table":
        return [masked(np.column_stack(columns))]
    return case.arguments([masked(column) for column in columns])


@every(CASES)
def test_containers_and_labels_do_not_matter_and_are_not_modified(case):
    for _, columns, options in trials(case, 3, every_route=False):
        expected = answer(case, columns, **options)
        for arguments in [
            case.arguments(columns),
            as_lists(case, columns),
            as_pandas(case, columns, "float32"),
            as_pandas(case, columns, "Int64"),
            *[as_masked(case, columns)] * (case.function != "trend_grid"),
        ]:
            before = copy.deepcopy(arguments)
            assert_same(case.run(arguments, **options), expected)
            assert repr(arguments) == repr(before)


@every(CASES)
def test_arrays_that_cannot_be_written_are_accepted(case):
    for _, columns, options in trials(case, 2, every_route=False):
        expected, arguments = answer(case, columns, **options), case.arguments(columns)
        for array in [*columns, *(one for one in arguments if isinstance(one, np.ndarray))]:
            array.setflags(write=False)
        assert_same(case.run(arguments, **options), expected)


@every([case for case in CASES if case.command])
def test_a_file_gives_the_same_answer(case, tmp_path, capsys):
    path = tmp_path / "data.csv"
    command, *rest = case.command.split()
    for _, columns, options in trials(case, 2):
        frame = pd.DataFrame(dict(zip(NAMES, map(pd.Series, columns), strict=False)))
        frame.to_csv(path, index=False, float_format="%g")
        given = [f"--{name.replace('rng', 'seed')}={value}" for name, value in options.items()]
        assert main([command, str(path), *rest, *given, "--format", "json"]) == 0
        records = json.loads(capsys.readouterr().out)
        result = answer(case, columns, **options)
        expected = result.to_records() if hasattr(result, "to_records") else [result.to_dict()]
        for found, own in zip(records, expected, strict=True):
            for name in ("statistic", "pvalue", "method", "n"):
                assert found[name] == own[name]


def test_two_threads_give_every_bit_of_the_answer_of_one():
    # Each has a new process, as laws that one had cached would never be computed by the other.
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        one, two = pool.map(answer_in_threads, [1, 2])
    assert one == two


@every(CASES)
def test_a_result_pickles_and_is_strict_json(case):
    for _, columns, options in trials(case, 1):
        result = answer(case, columns, **options)
        assert_same(pickle.loads(pickle.dumps(result)), result, tolerance=0)
        if isinstance(result, Result):
            assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == result.to_dict()


@pytest.mark.parametrize("judges", [12, 150], ids=["simulated", "chi-square"])
def test_a_model_is_tested_alike_for_any_order_of_judges_labels_and_scale(judges):
    def pvalues(rankings):
        model = er.Mallows("spearman").fit(rankings)
        nested = er.MarginalsModel().fit(rankings).nested_test(model)
        return [model.goodness_of_fit(draws=99).pvalue, nested.pvalue]

    rng = np.random.default_rng(judges)
    scores = rng.normal([0, 0.5, 1, 1.5], size=(judges, 4))
    expected = pvalues(scores)
    assert all(0 <= pvalue <= 1 for pvalue in expected)
    relabelled = pd.DataFrame(np.exp(rng.permutation(scores)), columns=list("zamb"))
    assert pvalues(relabelled) == pytest.approx(expected, rel=1e-9)
