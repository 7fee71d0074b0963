"""The coordinates of a rectilinear grid whose columns or rows are unevenly spaced."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.errors import RasterioError

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.grid import Grid
from splinepress_stages.ingest.table import names, open_table

_X, _Y = ("x", "lon", "longitude"), ("y", "lat", "latitude")


def read_axis(path: Path) -> Floats:
    """Read coordinates from a NumPy file, or from the first column of a table."""
    try:
        if path.suffix.lower() == ".npy":
            return np.asarray(np.load(path), np.float64).ravel()
        return open_table(path).read([0])[:, 0]
    except (InputError, OSError, ValueError, EOFError) as error:
        raise InputError(f"its axis {path} cannot be read: {error}") from error


def netcdf_axes(path: Path, dataset: Any) -> tuple[Floats, Floats] | None:
    """Find the coordinate variables of a NetCDF raster that GDAL could give no transform."""
    if dataset.driver != "netCDF":
        return None
    described = dict.fromkeys(key.partition("#")[0] for key in dataset.tags())
    x, y = (
        _variable(path, [*(n for n in described if names.find([n], role)), *usual], size)
        for role, usual, size in (("x", _X, dataset.width), ("y", _Y, dataset.height))
    )
    return None if x is None or y is None else (x, y)


def _variable(path: Path, candidates: list[str], size: int) -> Floats | None:
    for name in candidates:
        with suppress(RasterioError), rasterio.open(f'NETCDF:"{path}":{name}') as variable:
            if variable.shape == (1, size):
                return np.asarray(variable.read(1)[0], np.float64)
    return None


def with_axes(grid: Grid, x: Floats | None, y: Floats | None) -> Grid:
    """Give a raster the x of each column and the y of each row; None keeps what it has."""
    info = grid.info
    if x is None:
        x = info.to_map(np.arange(info.width), np.zeros(1))[0]
    if y is None:
        y = info.to_map(np.zeros(1), np.arange(info.height))[1]
    for name, axis, size, what in (("x", x, info.width, "columns"), ("y", y, info.height, "rows")):
        if axis.size != size:
            raise InputError(f"it has {size} {what}, but its {name} axis has {axis.size} values")
        steps = np.diff(axis, prepend=np.nan) * (1 if axis[0] <= axis[-1] else -1)
        faulty = ~np.isfinite(axis) | (steps <= 0)
        if faulty.any():
            raise InputError(
                f"its {name} axis must rise or fall throughout, but value {faulty.argmax() + 1} "
                f"is {axis[faulty.argmax()]}"
            )
    facts = {"transform": None, "axes": (tuple(x.tolist()), tuple(y.tolist()))}
    return replace(grid, info=info.model_copy(update=facts))
