"""Rasters: whatever GDAL reads, ESRI ASCII grids, NumPy arrays, and folders of tiles."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.crs import wkt_of
from splinepress_stages.geometry.grid import Grid
from splinepress_stages.ingest.protocol import Reader
from splinepress_stages.ingest.raster.arrays import is_vector, read_npy
from splinepress_stages.ingest.raster.ascii_grid import is_ascii_grid, read_ascii_grid
from splinepress_stages.ingest.raster.axes import read_axis, with_axes
from splinepress_stages.ingest.raster.colours import heights_from_colours
from splinepress_stages.ingest.raster.gdal import files_of, read_gdal
from splinepress_stages.ingest.raster.mosaic import read_mosaic, tiles_in
from splinepress_stages.runner import Runner
from splinepress_stages.settings import InputPath, Section


class RasterOptions(Section):
    """The `ingest` section for rasters."""

    encoding: Literal["terrain-rgb", "terrarium"] | None = None
    """How an image's colours stand for heights."""
    variable: str | None = None
    """Which variable to take from a file that holds several, such as NetCDF."""
    mosaic: bool = False
    """Take the input, a folder of adjoining tiles, as one raster."""
    crs: str | None = None
    """The CRS, such as `EPSG:4326`, of a file that has none or a wrong one."""
    x: InputPath | None = None
    """A `.npy` file or table with the x of each column, where they are unevenly spaced."""
    y: InputPath | None = None
    """The same for the y of each row."""


def read_raster(path: Path, options: RasterOptions, runner: Runner) -> Grid:
    """Open a raster; its samples are read when they are asked for."""
    if options.mosaic:
        grid = read_mosaic(path, partial(_read_one, options=options, runner=runner), runner)
    elif path.is_dir():
        raise InputError("it is a folder; set ingest.mosaic to join its tiles into one raster")
    else:
        grid = _read_one(path, options, runner)
    if options.crs:
        grid = replace(grid, info=grid.info.model_copy(update={"crs": wkt_of(options.crs)}))
    if options.x or options.y:
        x, y = (read_axis(axis) if axis else None for axis in (options.x, options.y))
        return with_axes(grid, x, y)
    return grid


def _read_one(path: Path, options: RasterOptions, runner: Runner) -> Grid:
    if path.suffix.lower() == ".npy":
        grid = read_npy(path)
    elif is_ascii_grid(path):
        grid = read_ascii_grid(path, runner)
    else:
        grid = read_gdal(path, options.variable, runner)
    if options.encoding:
        return heights_from_colours(grid, options.encoding)
    if [band.role for band in grid.info.bands[:3]] == ["red", "green", "blue"]:
        runner.note(
            "the input is a colour image, and each colour is treated as a band of its own; "
            "if the colours stand for heights, set ingest.encoding to terrain-rgb or terrarium"
        )
    return grid


def _files(path: Path) -> list[Path]:
    return tiles_in(path) if path.is_dir() else files_of(path)


READER = Reader(
    RasterOptions,
    read_raster,
    recognises=lambda path: path.suffix.lower() != ".npy" or not is_vector(path),
    files=_files,
    describe=lambda grid: grid.info.facts(),
)
