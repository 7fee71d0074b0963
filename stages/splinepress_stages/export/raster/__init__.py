"""Rasters to GeoTIFF, NumPy and ESRI ASCII files, a tile at a time."""

from pathlib import Path
from typing import Any, Literal

from splinepress_stages.errors import UsageError
from splinepress_stages.export.protocol import Subject, Writer
from splinepress_stages.export.raster.geotiff import write_geotiff
from splinepress_stages.export.raster.plain import write_ascii_grid, write_npy
from splinepress_stages.geometry.grid import Grid
from splinepress_stages.runner import Runner
from splinepress_stages.settings import Section


class RasterOutput(Section):
    """The keys of a raster output."""

    cog: bool = False
    """Write a Cloud Optimized GeoTIFF, with overviews."""
    compression: Literal["none", "deflate", "zstd", "lzw"] | None = None
    """A GeoTIFF's own lossless compression; by default none, or deflate for `cog`."""


def write_raster(grid: Grid, path: Path, options: RasterOutput, runner: Runner) -> dict[str, Any]:
    """Write a raster in the format that the path's extension names."""
    plain = {".npy": write_npy, ".asc": write_ascii_grid}.get(path.suffix.lower())
    if plain and (options.cog or options.compression):
        raise UsageError(f"cog and compression are for GeoTIFF, not for {path.name}")
    if plain:
        plain(grid, path, runner)
    else:
        compression = options.compression or ("deflate" if options.cog else "none")
        write_geotiff(grid, path, runner, compression=compression, cog=options.cog)
    return {"shape": list(grid.info.shape)}


def _write(subject: Subject, path: Path, options: RasterOutput, runner: Runner) -> dict[str, Any]:
    return write_raster(subject.geometry, path, options, runner)


WRITER = Writer(RasterOutput, _write)
