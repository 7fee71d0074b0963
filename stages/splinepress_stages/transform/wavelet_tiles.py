"""What the methods share that decompose a whole raster and then store it tile by tile."""

import numpy as np

from splinepress_stages.geometry.arrays import Array, Flags, Floats
from splinepress_stages.geometry.grid import Band, Grid
from splinepress_stages.geometry.windows import Window
from splinepress_stages.threshold.correction import is_near_nodata, to_samples
from splinepress_stages.transform.measure import height_error
from splinepress_stages.transform.tiles import TiledHeader, voids_of

_OFF_NODATA = 2.0**-19  # relatively; beyond what readers take for nodata
_COARSEST_SIDE = 16  # coefficients along a tile; with fewer, most would be repeated by neighbours
_WORKING_BYTES = 120  # for each sample of a tile


def usual_depth(tile_size: int) -> int:
    """Return how many levels of wavelets pay in a raster of several tiles."""
    return (tile_size // _COARSEST_SIDE).bit_length() - 1


def tile_memory(header: TiledHeader) -> int:
    """Return the most bytes that coding a tile needs."""
    return header.tiles.largest * (8 * len(header.grid.bands) + _WORKING_BYTES)


def with_nan(grid: Grid, band: int, window: Window) -> Floats:
    """Read a band's samples as float64, with NaN at voids."""
    samples = grid.read(window)[band]
    return np.where(voids_of(samples, grid.info.bands[band]), np.float64("nan"), samples)


def as_samples(values: Floats, dtype: str, band: Band) -> Array:
    """Round a spline's values to a sample type, stepping aside where one would be nodata."""
    samples = to_samples(values, dtype)
    if band.nodata is not None and (near := is_near_nodata(samples, band.nodata)).any():
        away = max(abs(band.nodata) * _OFF_NODATA, 2.0**-100 if samples.dtype.kind == "f" else 1)
        samples[near] = band.nodata + (-away if band.nodata > 0 else away)
    return samples


def restore_voids(samples: Array, voids: Flags, fill: Array, level: int) -> None:
    """Give a level's voids their bits, in place, from those of the whole tile."""
    if fill.size:
        at, exact = np.s_[:: 1 << level, :: 1 << level], np.empty(voids.shape, samples.dtype)
        exact[voids] = fill
        np.copyto(samples, exact[at], where=voids[at])


def level_error(band: Band, original: Array, voids: Flags, decoded: Array, level: int) -> float:
    """Return the largest error in height among a level's valid samples."""
    at = np.s_[:: 1 << level, :: 1 << level]
    return height_error(band, original[at], np.where(voids[at], original[at], decoded))
