"""What the plots share."""

from exactrank.reports.text import printable

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
)
GREY = "#B8BEC6"
INK = "#22272E"


def literal(text: object) -> str:
    """A caller's label, which Matplotlib must not read as mathematics."""
    return printable(str(text)).replace("$", r"\$")
