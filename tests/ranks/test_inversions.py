import numpy as np
import pytest

from exactrank.ranks.inversions import count_inversions, count_inversions_between, pick_inversions

# Either side of a word of the bit set, and of a level of its tree.
LENGTHS = [0, 1, 2, 63, 64, 65, 128, 129, 300, 513]


def inversions(permutation, may_lead, may_follow):
    i, j = np.nonzero(np.triu(permutation[:, None] > permutation) & may_lead[:, None] & may_follow)
    return sorted(zip(permutation[i], permutation[j], strict=True))


@pytest.mark.parametrize("n", LENGTHS)
def test_count(n):
    permutation, everyone = np.random.default_rng(n).permutation(n), np.full(n, True)
    assert count_inversions(permutation) == len(inversions(permutation, everyone, everyone))


def test_count_past_32_bits():
    n = 200_000
    assert count_inversions(np.arange(n)[::-1].copy()) == n * (n - 1) // 2


@pytest.mark.parametrize("n", [2**16, 2**16 + 1, 300_000])
def test_full_counters_and_several_blocks(n):
    permutation, everyone = np.roll(np.arange(n), 1), np.full(n, True)
    permutation[-2:] = n - 2, n - 3
    assert count_inversions(permutation) == n
    # Only the last entry follows, so pick k is the (k + 1)-th smallest of the others.
    permutation = np.r_[1 + np.random.default_rng(n).permutation(n - 1), 0]
    pairs = np.empty((2, n - 1), dtype=np.int64)
    pick_inversions(permutation, everyone, permutation == 0, np.arange(n - 1), pairs)
    np.testing.assert_array_equal(pairs[0], np.arange(1, n))


@pytest.mark.parametrize("n", LENGTHS)
def test_picks_number_each_inversion_once(n):
    rng = np.random.default_rng(n)
    arguments = rng.permutation(n), rng.random(n) < 0.7, rng.random(n) < 0.7
    expected = inversions(*arguments)
    assert count_inversions_between(*arguments) == len(expected)
    pairs = np.empty((2, len(expected)), dtype=np.int64)
    pick_inversions(*arguments, np.arange(len(expected)), pairs)
    assert sorted(map(tuple, pairs.T)) == expected

    picks = np.sort(rng.choice(len(expected), 50 if expected else 0))  # with repeats
    some = np.empty((2, len(picks)), dtype=np.int64)
    pick_inversions(*arguments, picks, some)
    np.testing.assert_array_equal(some, pairs[:, picks])
