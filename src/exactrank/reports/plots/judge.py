"""The error matrix of a ranked set sample's judge."""

from matplotlib.axes import Axes

from exactrank.models.rss import JudgeFit
from exactrank.reports.plots.rank_matrix import draw_matrix
from exactrank.reports.text import number


def draw(judge: JudgeFit, ax: Axes) -> None:
    draw_matrix(ax, judge.errors, range(1, judge.k + 1), top=1)
    ax.set(xlabel="true rank", ylabel="judged rank")
    ax.set_title(f"Estimated errors ({judge.metric}, θ = {number(judge.theta, 3)})")
