"""Trend tests beside pymannkendall and SciPy: `python benchmarks/trends.py`."""

import numpy as np
import pymannkendall
from _harness import best_time, in_fresh_process, report
from scipy import stats

import exactrank as er

SERIES, LENGTH = 100_000, 40
PEER_SERIES = 1000  # pymannkendall takes one series at a time, so its time is scaled up
rng = np.random.default_rng()


def batch(count: int, decimals: int, gaps: float) -> tuple[np.ndarray]:
    values = (rng.normal(size=(count, LENGTH)) + np.arange(LENGTH) / 100).round(decimals)
    values[rng.random(values.shape) < gaps] = np.nan
    return (values,)


def many_short(label: str, decimals: int = 15, gaps: float = 0) -> None:
    assert set(er.trend(*batch(PEER_SERIES, decimals, gaps)).method) == {"exact"}
    ours = best_time(er.trend, lambda: batch(SERIES, decimals, gaps))
    peer = best_time(
        lambda values: [pymannkendall.original_test(row) for row in values],
        lambda: batch(PEER_SERIES, decimals, gaps),
    )
    report(f"100,000 series of 40, {label}", ours, "pymannkendall", peer * SERIES / PEER_SERIES)


def many_censored(count: int = SERIES) -> None:
    def series() -> tuple[np.ndarray, np.ndarray]:
        [values], limits = batch(count, 2, 0), rng.choice([-1, -0.5, 0], (count, LENGTH))
        return np.maximum(values, limits), values < limits

    ours = best_time(lambda values, below: er.trend(values, censored=below), series)
    report(f"{count:,} series of 40, three detection limits", ours)


def one_long(label: str, decimals: int = 15) -> None:
    def series() -> tuple[np.ndarray]:
        return ((rng.normal(size=10_000) + np.arange(10_000) / 1e5).round(decimals),)

    method = er.trend(*series()).method
    ours, peer = best_time(er.trend, series), best_time(stats.theilslopes, series, repeats=1)
    report(f"one series of 10,000, {label}", ours, "theilslopes", peer, f"p is {method}")


def seasonal(label: str, decimals: int = 15, n: int = 10_000) -> None:
    years, months = np.divmod(np.arange(n), 12)

    def series() -> tuple[np.ndarray]:
        return ((rng.normal(size=n) + np.sin(months / 2) + years / 1e4).round(decimals),)

    def test(values: np.ndarray) -> er.TrendResult:
        return er.trend(values, years, season=months)

    method = test(*series()).method
    ours, peer = (best_time(job, series, repeats=10) for job in (test, pymannkendall.seasonal_test))
    report(f"seasonal test of {n:,}, {label}", ours, "pymannkendall", peer, f"p is {method}")


def a_million(label: str, decimals: int = 15) -> None:
    warm_up = (
        f"y = np.random.default_rng().normal(np.arange(10**6) / 1e6).round({decimals})\n"
        "er.trend(y[:5000])"
    )
    seconds, megabytes = in_fresh_process("er.trend(y)", warm_up)
    report(f"one series of 1,000,000, {label}", seconds, extra=f"peak {megabytes:.0f} MB")


if __name__ == "__main__":
    # First, because a new process starts with its parent's peak memory.
    a_million("untied")
    a_million("rounded", decimals=1)
    many_short("untied")
    many_short("rounded", decimals=1)
    many_short("rounded, 10% gaps", decimals=1, gaps=0.1)
    many_censored()
    one_long("untied")
    one_long("rounded", decimals=1)
    seasonal("untied")
    seasonal("rounded", decimals=1)
