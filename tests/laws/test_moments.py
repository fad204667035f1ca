import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

import exactrank as er

VALUES, WEIGHTS, ORDERS = [0, 1, 3, 7], [1, 2, 3, 2], range(1, 7)


def expectation(function):
    return Fraction(sum(w * function(v) for v, w in zip(VALUES, WEIGHTS, strict=True)), 8)


MEAN = expectation(lambda v: v)
CUMULANTS = ["25/8", "391/64", "2133/256", "-79027/2048", "-1387305/4096", "13347497/32768"]
KINDS = {
    "raw": [expectation(lambda v, r=r: v**r) for r in ORDERS],
    "central": [MEAN, *(expectation(lambda v, r=r: (v - MEAN) ** r) for r in ORDERS[1:])],
    "factorial": [expectation(lambda v, r=r: math.perm(v, r)) for r in ORDERS],
    "cumulants": [Fraction(text) for text in CUMULANTS],
}


@pytest.mark.parametrize(("source", "target"), list(itertools.product(KINDS, repeat=2)))
def test_every_conversion(source, target):
    assert er.convert_moments(KINDS[source], source, target) == KINDS[target]
    floats = er.convert_moments(np.array(KINDS[source], float), source, target)
    assert floats == KINDS[target]
    assert type(floats[0]) is float


def test_a_poisson_law():
    assert er.convert_moments(np.ones(5, int), "cumulants", "raw") == [1, 2, 5, 15, 52]


@pytest.mark.parametrize("values", [[], 3, ["1"], [1, math.nan], [[1, 2]]])
def test_bad_values(values):
    with pytest.raises(ValueError, match="values must list finite numbers"):
        er.convert_moments(values, "raw", "central")


def test_a_bad_kind():
    with pytest.raises(ValueError, match="target must be one of 'raw', 'central'"):
        er.convert_moments([1], "raw", "regular")
