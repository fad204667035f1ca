"""A square matrix of chances, with a column for each rank."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from exactrank._types import Floats
from exactrank.reports.plots.style import literal

_MOST_WITH_FIGURES = 12
_MOST_LABELS = 40


def draw_matrix(ax: Axes, chances: Floats, rows: Sequence[object], top: float) -> None:
    """`top` is the chance with the darkest colour. Small matrices show their percentages."""
    m = len(chances)
    image = ax.imshow(
        100 * chances,
        cmap="Blues",
        vmin=0,
        vmax=100 * top,
        extent=(0.5, m + 0.5, m + 0.5, 0.5),
        aspect="auto",
        interpolation="nearest",
    )
    ax.figure.colorbar(image, ax=ax, shrink=0.8, label="percent")
    shown = range(1, m + 1, math.ceil(m / _MOST_LABELS))
    labels = [short_label(rows[row - 1], 24) for row in shown]
    ax.set_yticks(shown, labels, size=min(9, 220 / len(shown)))
    ax.set_xticks(range(1, m + 1, math.ceil(m / 15)))
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    for (row, rank), chance in np.ndenumerate(chances) if m <= _MOST_WITH_FIGURES else ():
        colour = "white" if chance > 0.6 * top else "black"
        ax.text(
            rank + 1, row + 1, f"{100 * chance:.0f}", ha="center", va="center", size=8, c=colour
        )


def short_label(name: object, longest: int) -> str:
    """A name without its middle if it is too long, since names often differ only at one end."""
    text, tail = str(name), longest // 3
    return literal(text if len(text) <= longest else f"{text[: longest - tail - 1]}…{text[-tail:]}")
