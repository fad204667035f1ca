"""Grids and tables on a cluster of two worker processes, started here on loopback."""

import os

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import exactrank as er
from exactrank.cli import main
from exactrank.trends import grid as grid_module


@pytest.fixture(scope="module")
def cluster():
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:
        yield cluster


@pytest.fixture
def data(monkeypatch):
    monkeypatch.setattr(grid_module, "VALUES_PER_BLOCK", 200)
    values = np.random.default_rng(3).normal(size=(10, 12, 10)).round(1)
    return xr.DataArray(values, dims=("time", "y", "x"), name="rain")


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_the_command_runs_on_a_scheduler(cluster, data, tmp_path, name):
    data.to_netcdf(tmp_path / "in.nc")
    arguments = ["trend", str(tmp_path / "in.nc"), "-o", str(tmp_path / name)]
    before = cluster.scheduler.n_tasks
    assert main([*arguments, "--scheduler", cluster.scheduler_address]) == 0
    assert cluster.scheduler.n_tasks > before
    with xr.open_dataset(tmp_path / name) as found:
        xr.testing.assert_allclose(found.qvalue, er.trend_grid(data).qvalue)


def test_a_table_runs_on_a_cluster(cluster, data):
    frame = data.to_dataframe().reset_index()
    arguments = {"value": "rain", "time": "time", "by": ["y", "x"]}
    with Client(cluster):
        found = er.trend_table(dd.from_pandas(frame, npartitions=4), **arguments)
    pd.testing.assert_frame_equal(found, er.trend_table(frame, **arguments))


def test_the_loss_of_a_worker_loses_no_cell(cluster, data, tmp_path):
    lost = tmp_path / "lost"

    def read_or_die(block, block_id=None):
        if block_id == (0, 5, 0) and not lost.exists():
            lost.touch()
            os._exit(1)
        return block

    lazy = data.chunk(y=2)
    doomed = lazy.copy(data=lazy.data.map_blocks(read_or_die, dtype=float))
    with Client(cluster):
        found = er.trend_grid(doomed).compute()
    assert lost.exists()
    xr.testing.assert_allclose(found, er.trend_grid(data))
