"""Telling a NetCDF file or a Zarr store from a table, without loading their libraries."""

from pathlib import Path

GRID_ENDINGS = (".nc", ".zarr")
_CLASSIC = (b"CDF\x01", b"CDF\x02")
_SIGNATURES = (*_CLASSIC, b"CDF\x05", b"\x89HDF")


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup"))


def is_grid(file: str) -> bool:
    path = Path(file)
    return path.suffix.lower() in GRID_ENDINGS or is_zarr(path) or _signature(path) in _SIGNATURES


def is_classic_netcdf(path: Path) -> bool:
    return _signature(path) in _CLASSIC


def _signature(path: Path) -> bytes:
    if not path.is_file():  # a pipe can be read only once
        return b""
    with path.open("rb") as stream:
        return stream.read(4)
