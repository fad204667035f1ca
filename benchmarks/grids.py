"""Grids from Zarr to Zarr, beside pymannkendall: `python benchmarks/grids.py [--long]`."""

import sys
import tempfile
from pathlib import Path

import dask.array as da
import numpy as np
import pymannkendall
import xarray as xr
from _harness import best_time, in_fresh_process, report
from distributed import LocalCluster

YEARS, WIDTH = 40, 1000
PEER_CELLS = 1000  # pymannkendall takes one cell at a time, so its time is scaled up


def make_store(path: Path, cells: int) -> Path:
    shape, chunks = (YEARS, cells // WIDTH, WIDTH), (YEARS, 100, 250)
    noise = da.random.default_rng().standard_normal(shape, chunks=chunks, dtype=np.float32)
    years = 1980 + np.arange(YEARS)
    grid = xr.Dataset({"t": (("year", "y", "x"), noise)}, {"year": years})
    (grid + (grid.year / 100).astype(np.float32)).to_zarr(path, zarr_format=2)
    return path


def run_command(store: Path, *options: str) -> tuple[float, float]:
    """Seconds and peak megabytes, in a process that has already run a small grid."""

    def command(source: Path) -> str:
        arguments = ["trend", str(source), "-o", str(store.with_name("out.zarr")), *options]
        return f"with redirect_stderr(StringIO()): assert main({arguments!r}) == 0"

    imports = "from contextlib import *\nfrom io import StringIO\nfrom exactrank.cli import main"
    return in_fresh_process(command(store), f"{imports}\n{command(store.with_name('small.zarr'))}")


def on_workers(store: Path, count: int) -> float:
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=count, **settings) as cluster:
        run_command(store, "--scheduler", cluster.scheduler_address)  # every worker loads its code
        return run_command(store, "--scheduler", cluster.scheduler_address)[0]


def main(folder: Path) -> None:
    peer = best_time(
        lambda values: [pymannkendall.original_test(row) for row in values],
        lambda: (np.random.default_rng().normal(size=(PEER_CELLS, YEARS)),),
    )
    make_store(folder / "small.zarr", 1000)
    sizes = [10**6, 10**7] if "--long" in sys.argv else [10**6]
    stores = [make_store(folder / f"{cells}.zarr", cells) for cells in sizes]
    for cells, store in zip(sizes, stores, strict=True):
        seconds, megabytes = min(run_command(store) for _ in range(3 if cells == 10**6 else 1))
        job, peak = f"{cells:,} cells x {YEARS} years, Zarr to Zarr", f"peak {megabytes:.0f} MB"
        report(job, seconds, "pymannkendall", peer * cells / PEER_CELLS, peak)
    one, two = (on_workers(stores[0], count) for count in (1, 2))
    report("1,000,000 cells on a cluster of two workers", two, "one worker", one)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
