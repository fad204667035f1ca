import numpy as np
import pytest
from matplotlib.figure import Figure

import exactrank as er

DATA = er.Rankings([[3, 1, 2], [2, 1, 3], [1, 3, 2]], counts=[12, 3, 5], items=["a", "b", "c"])


def drawn(thing, **options):
    return er.plot(thing, ax=Figure().subplots(), **options)


def test_the_marginal_matrix_follows_the_centre():
    model = er.Mallows().fit(DATA)
    for kind, matrix in ((None, model.marginals()), ("observed", model.observed_marginals_)):
        ax = drawn(model, kind=kind)
        assert [label.get_text() for label in ax.get_yticklabels()] == ["b", "c", "a"]
        np.testing.assert_allclose(ax.images[0].get_array(), 100 * matrix[[1, 2, 0]])


def test_models_without_data_or_a_centre():
    model = er.Mallows.from_parameters(range(50), 0.3)
    assert drawn(model).images[0].get_array().shape == (50, 50)
    assert drawn(er.MarginalsModel().fit(DATA)).images[0].get_array().max() == pytest.approx(85)
    with pytest.raises(ValueError, match="kind must be one of 'marginals', not"):
        drawn(model, kind="observed")
    with pytest.raises(ValueError, match="call fit first"):
        drawn(er.Mallows())


@pytest.mark.parametrize("kind", [er.MallowsMixture, er.RankKMeans])
def test_groups_show_their_shares_and_centres(kind):
    model = kind(2).fit(DATA)
    expected = [
        text
        for share, ordering in zip(model.weights_, model.orderings_, strict=True)
        for text in (f"{share:.0%}", *ordering)
    ]
    assert [text.get_text() for text in drawn(model).texts] == expected


def test_a_judges_errors():
    judge = er.rss.fit([[1, 2, 3], [3, 1, 2], [2, 1, 3]])
    np.testing.assert_allclose(drawn(judge).images[0].get_array(), 100 * judge.errors)
