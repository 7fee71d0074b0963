"""One band of one tile to parts and back: voids, coefficients and correction.

A tile holds every coefficient that reaches its samples, so it is decoded alone. Neighbours repeat
the few that they share, with the same values, and so are pieces of one spline.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.grid import Band
from splinepress_stages.geometry.windows import Window
from splinepress_stages.store import fields
from splinepress_stages.store.voids import pack_voids, unpack_voids
from splinepress_stages.threshold.correction import apply_correction, correct
from splinepress_stages.transform.bwavelet.ladder import Ladder
from splinepress_stages.transform.bwavelet.patch import Patch, Pyramid
from splinepress_stages.transform.bwavelet.settings import Degree, Depth
from splinepress_stages.transform.protocol import Chunk
from splinepress_stages.transform.tiles import TiledHeader, sample_bound, voids_of
from splinepress_stages.transform.wavelet_tiles import as_samples, level_error, restore_voids

LONGEST_AXIS = 1 << 20


class RasterHeader(TiledHeader):
    """The header of a raster."""

    degree: Degree
    depth: Depth
    # The quantiser's step for each band; 0 for one that is held as `multilevel` holds it.
    steps: tuple[Annotated[float, Field(ge=0, allow_inf_nan=False)], ...]

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        grid = self.grid
        if len(self.steps) != len(grid.bands) or self.levels > self.depth + 1:
            raise ValueError("its steps or levels do not fit the raster")
        if max(grid.shape) > LONGEST_AXIS:
            raise ValueError(f"a side is longer than {LONGEST_AXIS}")
        return self

    def ladders(self) -> list[Ladder]:
        """Return the spaces down the rows and along the columns."""
        axes = self.grid.axes[::-1] if self.grid.axes else self.grid.shape
        return [_ladder(axis, self.degree, self.depth) for axis in axes]

    def patch(self, window: Window, band: int) -> Patch:
        """Return the coefficients that reach a window."""
        return Patch(self.ladders(), window.slices, abs(self.grid.bands[band].scale))


@lru_cache(maxsize=4)
def _ladder(axis: int | tuple[float, ...], degree: int, depth: int) -> Ladder:
    places = np.arange(float(axis)) if isinstance(axis, int) else np.array(axis)
    return Ladder(places if places[0] <= places[-1] else -places, degree, depth)


def encode_tile(
    samples: Array,
    band: Band,
    patch: Patch,
    integers: Pyramid,
    step: float,
    max_error: float | None,
    levels: int,
) -> Chunk:
    """Code a tile in a part for each of `levels` levels, and measure each."""
    samples, voids = np.ascontiguousarray(samples), voids_of(samples, band)
    errors, correction = [], b""
    if voids.all():
        integers = [[np.zeros_like(array) for array in level] for level in integers]
    for level in range(levels):
        values = patch.samples(integers[: len(integers) - level], step, 1 << level)
        decoded = as_samples(values, samples.dtype.name, band)
        if level == 0 and max_error is not None:
            bound = sample_bound(band, max_error, samples)
            correction = correct(samples, decoded, ~voids, bound, band.nodata)
        errors.append(level_error(band, samples, voids, decoded, level))
    parts = patch.pack(integers, levels)
    parts[-1] = fields.block(correction) + parts[-1]
    parts[0] = fields.block(pack_voids(samples, voids)) + parts[0]
    return Chunk(parts, errors, patch.count(integers))


def decode_tile(parts: Sequence[bytes], header: RasterHeader, window: Window, band: int) -> Array:
    """Decode the level that a tile's first parts reach."""
    cursors, level = [fields.Cursor(part) for part in parts], header.levels - len(parts)
    voids, fill = unpack_voids(cursors[0].block(), window.shape, header.grid.dtype)
    correction = cursors[-1].block() if level == 0 else b""
    patch = header.patch(window, band)
    integers = patch.unpack([cursor.rest() for cursor in cursors], header.levels)
    values = patch.samples(integers, header.steps[band], 1 << level)
    samples = as_samples(values, header.grid.dtype, header.grid.bands[band])
    apply_correction(correction, samples, ~voids)
    restore_voids(samples, voids, fill, level)
    return samples
