"""Draw docs/picture.png, the README's picture, from the simulated example."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import exactrank as er

ROOT = Path(__file__).resolve().parents[1]

if __name__ == "__main__":
    wells = pd.read_csv(ROOT / "examples/simulated_wells.csv", comment="#")
    arsenic = wells.query("Well == 'MW-2' and Constituent == 'Arsenic'")
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    er.plot(er.trend(arsenic["Result"], arsenic["Date"]), ax=left)
    left.set_ylabel("simulated arsenic, ug/L")
    er.plot(er.null("kendall", 12, y_ties=[9, 1, 1, 1]), ax=right, kind="tail")
    right.set_title("Kendall's distance for 12 values, 9 of them tied", size="medium")
    figure.savefig(ROOT / "docs/picture.png", dpi=110)
