"""Tiled GeoTIFF, BigTIFF when needed, and Cloud Optimized GeoTIFF."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.enums import ColorInterp
from rasterio.errors import CRSError, RasterioError

from splinepress_stages import gdal, page_cache
from splinepress_stages.errors import OutputError
from splinepress_stages.export.raster.stream import stream_tiles
from splinepress_stages.geometry.grid import Band, Grid, GridInfo
from splinepress_stages.runner import Runner

_BLOCK = 256


def write_geotiff(grid: Grid, path: Path, runner: Runner, *, compression: str, cog: bool) -> None:
    """Write a raster with all that is known about it."""
    if compression == "none" and (free := shutil.disk_usage(path.parent).free) < grid.raw_bytes:
        raise OutputError(f"the disk has {free} bytes free, and this needs {grid.raw_bytes}")
    try:
        with gdal.session(GDAL_TIFF_INTERNAL_MASK="YES"):
            if cog:
                # GDAL makes a COG only by copying, so that the overviews can come first.
                tiled = runner.scratch() / "tiled.tif"
                _write_tiled(grid, tiled, runner, "zstd")
                options = {"compress": compression, "predictor": "YES", "bigtiff": "IF_SAFER"}
                rasterio.shutil.copy(tiled, path, driver="COG", resampling="AVERAGE", **options)
                _check_whole(path)
            else:
                _write_tiled(grid, path, runner, compression)
    except (RasterioError, CPLE_BaseError, CRSError) as error:
        raise OutputError(
            f"GDAL cannot write it ({gdal.cause(error)}); is the disk full?"
        ) from error


def _write_tiled(grid: Grid, path: Path, runner: Runner, compression: str) -> None:
    info = grid.info
    bands = info.bands[: len(info.bands) - info.has_mask]
    if len({str(band.nodata) for band in bands}) > 1:
        runner.note(f"{path.name}: GeoTIFF has one nodata value, so all bands get the first's")
    if info.axes:
        runner.note(f"{path.name}: GeoTIFF cannot hold uneven axes, so it is not georeferenced")
    profile: dict[str, Any] = {"tiled": True, "blockxsize": _BLOCK, "blockysize": _BLOCK}
    profile |= {
        "width": info.width,
        "height": info.height,
        "count": len(bands),
        "dtype": info.dtype,
    }
    profile |= {"crs": info.crs or None, "nodata": bands[0].nodata, "interleave": "band"}
    profile |= {"transform": info.transform and rasterio.Affine(*info.transform)}
    profile |= {"photometric": "RGB" if bands[0].role == "red" and len(bands) > 2 else "MINISBLACK"}
    if compression != "none":
        predictor = 3 if np.dtype(info.dtype).kind == "f" else 2
        profile |= {"compress": compression, "predictor": predictor, "bigtiff": "IF_SAFER"}
    if not _holds(info.dtype, bands[0].nodata):
        runner.note(
            f"{path.name}: nodata {bands[0].nodata} is left out; no {info.dtype} has that value"
        )
        profile["nodata"] = None
    with rasterio.open(path, "w", driver="GTiff", **profile) as dataset:
        _label(dataset, info, bands)
        for window, samples in stream_tiles(grid, runner):
            place = rasterio.windows.Window(*window)
            dataset.write(samples[: len(bands)], window=place)
            if window.column == 0:
                page_cache.forget(path, 1, size=grid.raw_bytes)
            if info.has_mask:
                dataset.write_mask(samples[-1] != 0, window=place)
    _check_whole(path)


def _holds(dtype: str, nodata: float | None) -> bool:
    if nodata is None:
        return True
    if np.dtype(dtype).kind == "f":
        return not float(np.finfo(dtype).max) < abs(nodata) < np.inf
    return bool(np.iinfo(dtype).min <= nodata <= np.iinfo(dtype).max)


def _label(dataset: Any, info: GridInfo, bands: tuple[Band, ...]) -> None:
    # `update_tags` takes tags as keywords, so two names would be taken for its own arguments.
    def safe(tags: dict[str, str]) -> dict[str, str]:
        return {key.upper() if key in ("ns", "bidx") else key: text for key, text in tags.items()}

    dataset.update_tags(**safe(info.tags))
    if not all(band.is_plain for band in bands):
        dataset.scales = [band.scale for band in bands]
        dataset.offsets = [band.offset for band in bands]
    dataset.units = [band.unit for band in bands]
    dataset.descriptions = [band.description for band in bands]
    for number, band in enumerate(bands, 1):
        dataset.update_tags(number, **safe(band.tags))
        if band.palette:
            dataset.write_colormap(number, band.palette)
    if any(band.role not in ("undefined", "gray") for band in bands):
        roles = ColorInterp.__members__
        dataset.colorinterp = [roles.get(band.role, ColorInterp.undefined) for band in bands]


def _check_whole(path: Path) -> None:
    """Look for the last blocks: rasterio does not report a write that fails as the file closes."""
    size = path.stat().st_size
    with rasterio.open(path) as dataset:
        height, width = dataset.block_shapes[0]
        down, across = -(-dataset.height // height), -(-dataset.width // width)
        for row in range(max(down - 8, 0), down):
            for column in range(across):
                start, length = (
                    int(
                        dataset.get_tag_item(f"BLOCK_{key}_{column}_{row}", "TIFF", dataset.count)
                        or 0
                    )
                    for key in ("OFFSET", "SIZE")
                )
                if not 0 < start < start + length <= size:
                    raise OutputError("it could not be written to its end; is the disk full?")
