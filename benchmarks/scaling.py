"""Each command at a usual size and at ten times that: how its processor time and memory grow.

Each row says how much the job's own work grows. The figures include the cost of starting, so they
should stay below that. Name commands to run only those.
"""

import contextlib
import subprocess
import sys
import tempfile
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

rng = np.random.default_rng()


def wells(series: int) -> pd.DataFrame:
    dates = pd.date_range("2000-01-15", periods=40, freq="91D").strftime("%Y-%m-%d")
    values = rng.lognormal(size=series * len(dates))
    return pd.DataFrame(
        {
            "Well": np.repeat([f"MW-{well}" for well in range(series)], len(dates)),
            "Date": np.tile(dates, series),
            "Result": ["<0.5" if value < 0.5 else f"{value:.1f}" for value in values],
        }
    )


def record(length: int) -> pd.DataFrame:
    dates = pd.date_range("2000-01-01", periods=length, freq="h")
    return pd.DataFrame({"Date": dates, "Flow": rng.lognormal(size=length).round(3)})


def flagged(sites: int) -> pd.DataFrame:
    columns = {"Year": 2000 + np.arange(20)}
    for site in range(sites):
        columns[f"s{site}"] = rng.integers(1, 99, 20)
        columns[f"s{site} flag"] = rng.choice(["<", "", "", ""], 20)
    return pd.DataFrame(columns)


def numbers(rows: int, columns: int) -> pd.DataFrame:
    return pd.DataFrame(rng.normal(size=(rows, columns)).round(3)).add_prefix("x")


def ballots(judges: int, items: int) -> pd.DataFrame:
    liking = np.arange(items) + items / 2 * rng.normal(size=(judges, items))
    return pd.DataFrame(liking.argsort().argsort() + 1).add_prefix("dish ")


def saved(table: pd.DataFrame, name: str = "in.csv") -> str:
    (table.to_excel if name.endswith(".xlsx") else table.to_csv)(name, index=False)
    return name


def grid(cells: int) -> str:
    import xarray as xr

    values = rng.random((40, cells // 10, 10), dtype=np.float32)
    xr.Dataset({"rain": (("year", "y", "x"), values)}).to_netcdf("in.nc")
    return "in.nc"


class Job(NamedTuple):
    command: str
    what: str
    size: int
    arguments: Callable[[int], str]
    needs: str = "10x"


JOBS = [
    Job("trend", "series of 40", 500, lambda n: saved(wells(n))),
    Job("trend", "series, to a page", 100, lambda n: f"{saved(wells(n))} -o out.html"),
    Job(
        "trend",
        "series, xlsx in and out",
        100,
        lambda n: f"{saved(wells(n), 'in.xlsx')} -o out.xlsx",
    ),
    Job("trend", "columns with flags", 200, lambda n: saved(flagged(n))),
    Job("trend", "values in a series", 30_000, lambda n: saved(record(n)), "12x"),
    Job("trend", "grid cells", 50_000, lambda n: f"{grid(n)} -o out.zarr", "10x, memory bounded"),
    Job("correlate", "rows of 5", 30_000, lambda n: saved(numbers(n, 5)), "12x"),
    Job("correlate", "columns of 100", 20, lambda n: saved(numbers(100, n)), "100x"),
    Job("compare", "rows of 3 groups", 30_000, lambda n: saved(numbers(n, 3)), "12x"),
    Job("compare", "blocks of 4", 10_000, lambda n: f"{saved(numbers(n, 4))} --paired"),
    Job("null", "items", 10_000, lambda n: f"kendall {n}", "10x at most"),
    Job("fit", "judges of 10", 10_000, lambda n: f"{saved(ballots(n, 10))} --ranks"),
    Job("fit", "items", 20, lambda n: f"{saved(ballots(500, n))} --ranks --metric kendall", "100x"),
    Job("rss", "cycles of 4", 1_000, lambda n: saved(numbers(n, 4) + np.arange(4))),
]

# A child's peak memory starts from its parent's, so a small process starts the command.
MEASURED = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3))
"""


def cost(job: Job, size: int) -> np.ndarray:
    """Processor seconds and peak megabytes."""
    line = [sys.executable, "-m", "exactrank", job.command, *job.arguments(size).split()]
    return np.array(subprocess.check_output([sys.executable, "-c", MEASURED, *line]).split(), float)


def main() -> None:
    for job in JOBS:
        if sys.argv[1:] and job.command not in sys.argv[1:]:
            continue
        cost(job, job.size)  # compiles the kernels
        usual, large = cost(job, job.size), cost(job, 10 * job.size)
        seconds, megabytes = large / usual
        print(
            f"{f'{job.command}, {job.size:,} {job.what}':<38}"
            f"{usual[0]:5.1f} to {large[0]:5.1f} s ({seconds:4.1f}x)  "
            f"{usual[1]:4.0f} to {large[1]:4.0f} MB ({megabytes:3.1f}x)  work {job.needs}",
            flush=True,
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        main()
