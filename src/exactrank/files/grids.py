"""NetCDF files and Zarr stores, opened lazily, and the variable in them to test."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Hashable
from pathlib import Path
from typing import TYPE_CHECKING

from exactrank.files.notes import listed, note

if TYPE_CHECKING:
    import xarray as xr

GRID_ENDINGS = (".nc", ".zarr")
_CLASSIC = (b"CDF\x01", b"CDF\x02")
_SIGNATURES = (*_CLASSIC, b"CDF\x05", b"\x89HDF")
_TIME_NAMES = ("time", "valid_time", "year", "date", "t")
# A chunk holds whole series. It spans whole stored chunks too, if that keeps it under the most.
_LEAST_CHUNK_BYTES, _MOST_CHUNK_BYTES = 2**24, 2**28


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup"))


def is_grid(file: str) -> bool:
    path = Path(file)
    return path.suffix.lower() in GRID_ENDINGS or is_zarr(path) or _signature(path) in _SIGNATURES


def open_grid(path: Path) -> xr.Dataset:
    """Times stay numbers where no calendar can decode them, as for "months since 1960"."""
    import xarray as xr

    if not path.exists():
        raise ValueError(f"there is no file {path}")
    kind, engine = ("a Zarr store", "zarr") if path.is_dir() else ("NetCDF", "netcdf4")
    try:
        _check_complete(path)
        raw = xr.open_dataset(
            path.resolve(),
            engine=engine,
            decode_times=False,
            decode_timedelta=False,
            cache=False,
            **({"consolidated": False} if engine == "zarr" else {}),  # type: ignore[arg-type]
        )
    except (OSError, ValueError, LookupError, TypeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise ValueError(f"cannot read {path} as {kind}: it may be cut short ({cause})") from error
    with contextlib.suppress(ValueError, OverflowError):
        return xr.decode_cf(raw, decode_timedelta=False)
    return raw


def time_dimension(grid: xr.Dataset, asked: str | None) -> Hashable:
    if asked is not None:
        return _named("--time", asked, list(grid.dims))
    dated = [name for name in grid.dims if _is_time(grid[name])]
    found = dated or [name for name in grid.dims if str(name).lower() in _TIME_NAMES]
    if len(found) != 1:
        raise ValueError(f"pass --time with the dimension of time, one of {listed(grid.dims)}")
    return found[0]


def tested_variable(
    grid: xr.Dataset, dim: Hashable, asked: str | None, others: list[Hashable]
) -> Hashable:
    """The variable that was asked for, or else the only one that could be meant."""
    bounds = [variable.attrs.get("bounds") for variable in grid.variables.values()]
    series = [
        name
        for name, array in grid.data_vars.items()
        if dim in array.dims and array.dtype.kind in "iuf" and name not in bounds + others
    ]
    if not series:
        raise ValueError(f"no variable holds numbers along {dim!r}: pass another --time")
    if asked is not None:
        return _named("--value", asked, series)
    if len(series) > 1:
        raise ValueError(f"pass --value with the variable to test, one of {listed(series, 30)}")
    return series[0]


def other_variable(grid: xr.Dataset, option: str, asked: str) -> Hashable:
    return _named(option, asked, list(grid.variables))


def in_chunks(array: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """As a Dask array, none of whose chunks needs a part of another."""
    from dask.array.core import normalize_chunks

    if array.size == 0:
        return array
    stored = dict(array.encoding.get("preferred_chunks", {}))
    column = [
        size if name == dim else min(stored.get(name, 1), size)
        for name, size in array.sizes.items()
    ]
    column_bytes = math.prod(column) * array.dtype.itemsize
    if column_bytes > 4 * _MOST_CHUNK_BYTES:
        note(
            f"{array.name} is stored in chunks that each span many cells, so it is read several "
            f"times over. Chunks that span {dim} instead would be faster."
        )
    sizes = normalize_chunks(
        tuple(-1 if name == dim else "auto" for name in array.dims),
        array.shape,
        limit=min(max(column_bytes, _LEAST_CHUNK_BYTES), _MOST_CHUNK_BYTES),
        dtype=array.dtype,
        previous_chunks=tuple(column),
    )
    return array.chunk(dict(zip(array.dims, sizes, strict=True)))


def _signature(path: Path) -> bytes:
    if not path.is_file():  # a pipe can be read only once
        return b""
    with path.open("rb") as stream:
        return stream.read(4)


def _check_complete(path: Path) -> None:
    """The NetCDF library reads zeros past the end of a classic file. SciPy's reader raises."""
    if _signature(path) in _CLASSIC:
        import warnings

        from scipy.io import netcdf_file

        with warnings.catch_warnings(action="ignore"), path.open("rb") as stream:
            netcdf_file(stream, mmap=True).close()


def _is_time(coordinate: xr.DataArray) -> bool:
    units = coordinate.encoding.get("units") or coordinate.attrs.get("units")
    return " since " in str(units) or coordinate.attrs.get("axis") == "T"


def _named(option: str, asked: str, names: list[Hashable]) -> Hashable:
    found = [name for name in names if str(name).casefold() == asked.casefold()]
    if asked not in names and len(found) != 1:
        raise ValueError(f"{option} must be one of {listed(names, 30)}, not {asked!r}")
    return asked if asked in names else found[0]
