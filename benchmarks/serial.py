"""Level and power of every serial-correlation option: `python benchmarks/serial.py [--long]`.

Each figure is the share of simulated series with a two-sided p of 0.05 or less. The noise has unit
variance before any transformation. `--long` runs five times as many series.
"""

import math
import sys

import numpy as np

import exactrank as er

SERIES = 2000 if "--long" in sys.argv else 400
COEFFICIENTS = (0.0, 0.3, 0.5, 0.6)
OPTIONS = (None, "calibrated", "hamed-rao", "yue-wang", "prewhiten", "trend-free")
rng = np.random.default_rng(0)


def ar1(n: int, coefficient: float, *, skewed: bool = False) -> np.ndarray:
    """Stationary series, with Gaussian or exponential innovations."""
    shape = n + 100, SERIES
    noise = rng.exponential(size=shape) - 1 if skewed else rng.normal(size=shape)
    for i in range(1, len(noise)):
        noise[i] += coefficient * noise[i - 1]
    return noise[100:].T * math.sqrt(1 - coefficient**2)


def rejected(values: np.ndarray, time: np.ndarray | None = None, **options) -> float:
    return float(np.mean(er.trend(values, time, **options).pvalue <= 0.05))


def with_gaps(values: np.ndarray, missing: np.ndarray) -> np.ndarray:
    return np.where(missing, np.nan, values)


def half_censored(coefficient: float) -> float:
    values = ar1(40, coefficient)
    return rejected(values.clip(0), censored=values < 0, serial="calibrated")


def covered(coefficient: float) -> float:
    result = er.trend(ar1(40, coefficient) + 0.08 * np.arange(40), serial="calibrated")
    return float(np.mean((result.slope_low <= 0.08) & (result.slope_high >= 0.08)))


def row(label: str, figures) -> None:
    cells = (f"{cell:>7.3f}" if isinstance(cell, float) else f"{cell:>7}" for cell in figures)
    print(f"{label:<44}", *cells, flush=True)


def heading(title: str) -> None:
    print()
    row(title, [f"r={coefficient:g}" for coefficient in COEFFICIENTS])


def every_option(title: str, slope: float) -> None:
    heading(title)
    series = [ar1(40, coefficient) + slope * np.arange(40) for coefficient in COEFFICIENTS]
    for serial in (*OPTIONS, "block-bootstrap"):
        row(serial or "none", [rejected(values, serial=serial) for values in series])


def calibrated_levels() -> None:
    cases = {
        **{f"n = {n}": lambda r, n=n: ar1(n, r) for n in (15, 20, 30, 60, 100, 500)},
        "n = 30, exponential innovations": lambda r: ar1(30, r, skewed=True),
        "n = 100, exponential innovations": lambda r: ar1(100, r, skewed=True),
        "n = 30, lognormal": lambda r: np.exp(ar1(30, r)),
        "n = 40, rounded to whole numbers": lambda r: ar1(40, r).round(),
        "60 times, 40% missing": lambda r: with_gaps(ar1(60, r), rng.random((SERIES, 60)) < 0.4),
        "60 times, the middle 20 missing": lambda r: with_gaps(
            ar1(60, r), np.arange(60) // 20 == 1
        ),
        "8 bursts of 5": lambda r: with_gaps(ar1(160, r), np.arange(160) % 20 >= 5),
        "20 sparse, then 20 dense": lambda r: ar1_at(np.r_[0:100:5, 100:120], r),
    }
    heading("Level of calibrated")
    for label, make in cases.items():
        row(label, [rejected(make(r), serial="calibrated") for r in COEFFICIENTS])
    row("n = 40, half non-detects", map(half_censored, COEFFICIENTS))
    row("n = 40, coverage of the 95% interval", map(covered, COEFFICIENTS))


def ar1_at(times: np.ndarray, coefficient: float) -> np.ndarray:
    every = np.arange(times[-1] + 1)
    return with_gaps(ar1(len(every), coefficient), ~np.isin(every, times))


def seasonal(title: str, slope: float) -> None:
    heading(title)
    years, months = np.divmod(np.arange(120), 12)
    series = [ar1(120, coefficient) + slope * years for coefficient in COEFFICIENTS]
    for serial in (None, "hirsch-slack"):
        figures = [rejected(values, years, season=months, serial=serial) for values in series]
        row(serial or "none", figures)


if __name__ == "__main__":
    print(
        f"{SERIES:,} series a figure: a standard error of {math.sqrt(0.0475 / SERIES):.3f} at 0.05"
    )
    every_option("Level, n = 40", 0)
    every_option("Power, n = 40, slope 0.08", 0.08)
    calibrated_levels()
    seasonal("Level, 10 years of months", 0)
    seasonal("Power, 10 years of months, slope 0.1", 0.1)
