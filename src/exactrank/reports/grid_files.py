"""A grid of trends as a NetCDF file or a Zarr store, written one block at a time."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

# For each field of text: its least code, and the texts whose codes are the same in every file.
_FIXED_CODES = {
    "direction": (-1, ["decreasing", "unclear", "increasing"]),
    "method": (0, ["none", "exact"]),
}
_BLANK_FIRST = 0, [""]


def write_zarr(grid: xr.Dataset, path: Path) -> None:
    """In version 2 of the format, which more tools read than version 3."""
    import zarr

    grid = _bare(grid)
    fields = {
        str(name): field.data.rechunk(field.data.chunksize)
        for name, field in grid.data_vars.items()
    }
    # Xarray would run a block's tests again for each field of text, to see whether it holds dates.
    # So it only lays out the store, from blanks.
    blanks = {
        name: da.full(
            data.shape, "" if data.dtype.kind == "O" else 0, dtype=data.dtype, chunks=data.chunks
        )
        for name, data in fields.items()
    }
    grid.copy(data=blanks).to_zarr(path, zarr_format=2, compute=False)
    store = zarr.open_group(path, mode="r+", zarr_format=2)
    da.store(list(fields.values()), [store[name] for name in fields], lock=False)


def write_netcdf(grid: xr.Dataset, path: Path) -> None:
    """Text goes as CF flags: few NetCDF tools read strings, and xarray loads them all at once."""
    import netCDF4

    grid, legends = _bare(grid), {}
    for name, field in dict(grid.data_vars).items():
        if field.dtype.kind == "O":
            least, fixed = _FIXED_CODES.get(str(name), _BLANK_FIRST)
            blocks = field.data.to_delayed(optimize_graph=False).ravel()
            texts = dask.delayed(_merged)(fixed, list(map(dask.delayed(_distinct), blocks)))
            meta = np.empty((0,) * field.ndim, np.int32)
            grid[name] = field.copy(data=field.data.map_blocks(_codes, texts, least, meta=meta))
            legends[str(name)] = least, texts
    writing = grid.to_netcdf(path, engine="netcdf4", compute=False)
    _, legends = dask.compute(writing, legends, optimize_graph=False)
    with netCDF4.Dataset(path, "a") as file:
        for name, (least, texts) in legends.items():
            file[name].flag_values = np.arange(least, least + len(texts), dtype=np.int32)
            file[name].flag_meanings = " ".join(map(_as_word, texts))


def _bare(grid: xr.Dataset) -> xr.Dataset:
    """With lazy fields and loaded coordinates, and without what described the input file."""
    grid = grid.drop_encoding()
    grid = grid.copy(data={name: da.asarray(field.data) for name, field in grid.data_vars.items()})
    for coordinate in grid.coords.values():
        coordinate.load().attrs.pop("bounds", None)
    return grid


def _distinct(block: NDArray[Any]) -> set[str]:
    return set(np.ravel(block))


def _merged(fixed: list[str], found: Sequence[set[str]]) -> list[str]:
    return fixed + sorted(set().union(*found) - set(fixed))


def _codes(block: NDArray[Any], texts: list[str], least: int) -> NDArray[np.int32]:
    places = pd.Index(texts, dtype=object).get_indexer(pd.Index(np.ravel(block), dtype=object))
    return (least + places).astype(np.int32).reshape(np.shape(block))


def _as_word(text: str) -> str:
    return re.sub(r"[^\w.+-]+", "_", text) or "none"
