"""Raster formats that hold little but the samples."""

import os
from pathlib import Path

import numpy as np
from rasterio.crs import CRS

from splinepress_stages.errors import UsageError
from splinepress_stages.export.raster.stream import stream_tiles
from splinepress_stages.geometry.grid import Grid, GridInfo
from splinepress_stages.geometry.windows import Window
from splinepress_stages.ingest.raster.arrays import ArrayFile
from splinepress_stages.runner import Runner

_SAMPLES_AT_A_TIME = 1 << 18


def write_npy(grid: Grid, path: Path, runner: Runner) -> None:
    """Write (rows, columns), or (bands, rows, columns) if there are several bands."""
    _note_losses(grid.info, path, runner, kept=())
    _write_array(grid, path, runner, len(grid.info.bands) - grid.info.has_mask)


def _write_array(grid: Grid, path: Path, runner: Runner, bands: int) -> ArrayFile:
    info, dtype = grid.info, np.dtype(grid.info.dtype)
    shape = info.shape if bands == 1 else (bands, *info.shape)
    with path.open("wb") as file:
        header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        start = file.tell()
        # Not through a memory map, where a full disk kills the process.
        for window, samples in stream_tiles(grid, runner):
            for band, row in np.ndindex(bands, window.height):
                first = (band * info.height + window.row + row) * info.width + window.column
                file.seek(start + first * dtype.itemsize, os.SEEK_SET)
                file.write(samples[band, row].tobytes())
    return ArrayFile(path, shape, dtype, info.dtype, start)


def write_ascii_grid(grid: Grid, path: Path, runner: Runner) -> None:
    """Write one band with every digit, and its CRS in a `.prj` file."""
    info, nodata = grid.info, grid.info.bands[0].nodata
    dx, skew, west, shear, dy, north = info.transform or (1, 0, 0, 0, -1, info.height)
    if len(info.bands) - info.has_mask > 1 or skew or shear or dx <= 0 or dy >= 0:
        raise UsageError("an ASCII grid holds one band, north up and not rotated; write a GeoTIFF")
    _note_losses(info, path, runner, kept=("CRS", "transform", "nodata value"))
    header = {"ncols": info.width, "nrows": info.height}
    place = {"xllcorner": west, "yllcorner": north + dy * info.height}
    place |= {"cellsize": dx} if dx == -dy else {"dx": dx, "dy": -dy}
    place |= {} if nodata is None else {"NODATA_value": nodata}
    digits = {"float32": "%#.9g", "float64": "%#.17g"}.get(info.dtype, "%d")
    read = _write_array(grid, runner.scratch() / "grid.npy", runner, 1)
    rows = max(_SAMPLES_AT_A_TIME // info.width, 1)
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.writelines(f"{key} {value:.17g}\n" for key, value in (header | place).items())
        for row in range(0, info.height, rows):
            np.savetxt(file, read(Window(0, row, info.width, rows).overlap(info.whole))[0], digits)
    if info.crs:
        path.with_suffix(".prj").write_text(CRS.from_wkt(info.crs).to_wkt(), encoding="utf-8")


def _note_losses(info: GridInfo, path: Path, runner: Runner, kept: tuple[str, ...]) -> None:
    present = {
        "CRS": info.crs,
        "transform": info.transform,
        "axes": info.axes,
        "nodata value": any(b.nodata is not None and not np.isnan(b.nodata) for b in info.bands),
        "mask": info.has_mask,
        "scale and offset": not all(band.is_plain for band in info.bands),
        "units": any(band.unit for band in info.bands),
        "tags": info.tags or any(b.tags or b.description or b.palette for b in info.bands),
    }
    if lost := [name for name, fact in present.items() if fact and name not in kept]:
        remedy = "" if info.axes else "; a GeoTIFF can"
        runner.note(f"{path.name} cannot hold the raster's {', '.join(lost)}{remedy}")
