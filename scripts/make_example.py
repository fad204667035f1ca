"""Write examples/simulated_wells.csv: invented groundwater samples whose true trends are known."""

import datetime
from pathlib import Path

import numpy as np

TARGET = Path(__file__).resolve().parents[1] / "examples" / "simulated_wells.csv"
HEADER = """\
# Simulated data, not real measurements. Made by scripts/make_example.py.
# True trends: nitrate rises at MW-1, benzene falls at MW-1, arsenic rises at MW-2. No others.
Well,Date,Constituent,Result,Unit
"""

# The unit, and the detection limits, one of which the laboratory reaches on any day.
CONSTITUENTS = {
    "Arsenic": ("ug/L", (1, 2)),
    "Benzene": ("ug/L", (0.5,)),
    "Nitrate": ("mg/L", (0.1,)),
}
# The number of half-yearly visits, then each constituent's first level and its factor per year.
WELLS = {
    "MW-1": (16, {"Arsenic": (2.0, 1), "Benzene": (6.0, 0.65), "Nitrate": (3.0, 1.12)}),
    "MW-2": (12, {"Arsenic": (0.9, 1.35), "Benzene": (0.1, 1), "Nitrate": (5.0, 1)}),
    "MW-3": (7, {"Arsenic": (3.0, 1), "Benzene": (0.5, 1), "Nitrate": (1.5, 1)}),
}
START = datetime.date(2016, 4, 1)
SCATTER = 0.25  # the standard deviation of a logarithm
DUPLICATE_EVERY = 6  # visits between field duplicates, which repeat a date


def example() -> str:
    """The text of the file. The seed is fixed, so it is always the same."""
    rng = np.random.default_rng(1970)
    lines = []
    for well, (visits, levels) in WELLS.items():
        for visit in range(visits):
            date = START + datetime.timedelta(days=round(182.6 * visit + rng.uniform(0, 30)))
            samples = 2 if visit % DUPLICATE_EVERY == 2 else 1
            for name, (level, factor) in list(levels.items()) * samples:
                unit, limits = CONSTITUENTS[name]
                limit = rng.choice(limits)
                value = level * factor ** (visit / 2) * rng.lognormal(0, SCATTER)
                result = f"<{limit:g}" if value < limit else f"{value:.1f}"
                lines.append(f"{well},{date},{name},{result},{unit}\n")
    return HEADER + "".join(lines)


if __name__ == "__main__":
    TARGET.write_text(example(), encoding="utf-8", newline="\n")
