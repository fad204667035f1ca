import numpy as np
import pytest
from matplotlib.figure import Figure

import exactrank as er


def drawn(thing, **options):
    return er.plot(thing, ax=Figure().subplots(), **options)


def test_the_bars_of_a_small_law_are_its_masses():
    ax = drawn(er.null("kendall", 4), against=["normal", er.Edgeworth(2)])
    assert [24 * bar.get_height() for bar in ax.patches] == pytest.approx([1, 3, 5, 6, 5, 3, 1])
    assert [bar.get_center()[0] for bar in ax.patches] == pytest.approx(range(7))
    assert [line.get_label() for line in ax.lines] == ["normal", "edgeworth"]


def test_a_large_law_is_binned_without_losing_mass():
    ax = drawn(er.null("kendall", 200))
    assert len(ax.patches) <= 121
    assert sum(bar.get_height() for bar in ax.patches) == pytest.approx(1, abs=3e-4)


def test_the_tail_plot_shows_the_smaller_tail():
    [line] = drawn(er.null("kendall", 4), kind="tail", against=[]).lines
    assert 24 * line.get_ydata() == pytest.approx([1, 4, 9, 15, 9, 4, 1])


def test_a_result_is_marked_on_its_law():
    ax = drawn(er.kendall([1, 2, 3, 4], [1, 2, 4, 3]))
    assert np.unique(ax.lines[0].get_xdata()) == [4]
    assert ax.get_title() == "p = 0.333 (two-sided, exact)"


def test_bad_input():
    with pytest.raises(ValueError, match="not a list"):
        er.plot([1, 2])
    with pytest.raises(ValueError, match="kind must be one of"):
        drawn(er.null("kendall", 4), kind="pie")


def test_a_comparison_shows_each_groups_values_or_its_law():
    result = er.kruskal({"$a^$": [1, 2, 9], "b": [3, 4]})
    ax = drawn(result)
    assert [points.get_offsets()[:, 1].tolist() for points in ax.collections[::2]] == [
        [1, 2, 9],
        [3, 4],
    ]
    ax.figure.draw_without_rendering()  # the label is not read as mathematics
    assert np.unique(drawn(result, kind="null").lines[0].get_xdata()) == [result.statistic]


def test_blocks_are_joined_by_lines():
    ax = drawn(er.friedman([[1, 2, 3], [5, 4, 6]]))
    assert [line[:, 1].tolist() for line in ax.collections[0].get_segments()] == [
        [1, 2, 3],
        [5, 4, 6],
    ]


def test_an_unknown_option_is_refused_with_the_known_ones():
    with pytest.raises(ValueError, match="no option 'colour', only ax, kind, against"):
        er.plot(er.null("kendall", 4), colour="red")
