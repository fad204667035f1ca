"""Ranked set sampling by exact integration of polynomials, one order at a time."""

import itertools
import math
from collections import Counter
from fractions import Fraction


def _times(first, second):
    product = [Fraction(0)] * (len(first) + len(second) - 1)
    for (i, a), (j, b) in itertools.product(enumerate(first), enumerate(second)):
        product[i + j] += a * b
    return product


def _density(chances):
    """A mixture of the densities of uniform order statistics, in powers of u."""
    k = len(chances)
    total = [Fraction(0)] * k
    for below, chance in enumerate(chances):
        term = [Fraction(chance) * k * math.comb(k - 1, below)]
        for factor in [[0, 1]] * below + [[1, -1]] * (k - 1 - below):
            term = _times(term, factor)
        total = [a + b for a, b in zip(total, term, strict=True)]
    return total


def order_chance(order, errors):
    """The chance that the units of these judged ranks, from 0, come out increasing."""
    polynomial = [Fraction(1)]
    for unit in order:
        integrand = _times(polynomial, _density(errors[unit]))
        polynomial = [Fraction(0)] + [c / power for power, c in enumerate(integrand, 1)]
    return sum(polynomial)


def order_chances(errors):
    orders = itertools.permutations(range(len(errors)))
    return {order: order_chance(order, errors) for order in orders}


def statistic_chances(chances, distance, cycles, combine):
    """The law of `combine`, a function of two values, over the distances of the cycles."""
    one = Counter()
    for order, chance in chances.items():
        one[distance(order)] += chance
    law = one
    for _ in range(cycles - 1):
        pairs, law = itertools.product(law.items(), one.items()), Counter()
        for (a, p), (b, q) in pairs:
            law[combine(a, b)] += p * q
    return law
