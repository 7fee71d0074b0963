"""Reading a raster, and the spline through its samples."""

from typing import Any

import numpy as np

from splinepress_stages.errors import FormatError, UsageError
from splinepress_stages.geometry.arrays import Array, Floats
from splinepress_stages.geometry.grid import Grid
from splinepress_stages.operators.filling import filled
from splinepress_stages.operators.splines import interpolate_grid
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.bwavelet.raster_tile import RasterHeader, decode_tile
from splinepress_stages.transform.multilevel import tile as multilevel
from splinepress_stages.transform.patches import by_tile, nearest
from splinepress_stages.transform.surface import check_query
from splinepress_stages.transform.tiles import TiledDecoder

_MARGIN = 48  # samples; a cubic interpolant feels those further off by less than rounding


class RasterDecoder(TiledDecoder):
    """Reads a `bwavelet` file of a raster."""

    header: RasterHeader

    def __init__(self, archive: Archive) -> None:
        super().__init__(archive, archive.header(RasterHeader))
        archive.expect(self.header.chunks, self.header.levels)

    def decode_tile(self, tile: int, band: int, level: int) -> Array:
        """Decode a level of a tile from the parts that it needs."""
        header, window = self.header, self.header.tiles[tile]
        parts = self.archive.parts(tile * len(header.steps) + band, header.levels - level)
        if header.steps[band] == 0:
            return multilevel.decode_tile(parts, window.shape, header.grid.dtype, header.levels)
        try:
            return decode_tile(parts, header, window, band)
        except UsageError as error:
            raise FormatError(f"its axes make no sense: {error}") from error

    def evaluate(self, x: Floats, y: Floats | None, dx: int, dy: int) -> Floats:
        """Evaluate the bicubic spline through the samples, with its knots on uneven axes."""
        info = self.header.grid
        y = check_query(y, dx, dy)
        if not info.axes or min(info.shape) == 1:
            return super().evaluate(x, y, dx, dy)
        grid, out = self.geometry(0, Runner()), np.full(x.shape, np.nan)
        xs, ys = info.axes
        inside = np.flatnonzero((x >= min(xs)) & (x <= max(xs)) & (y >= min(ys)) & (y <= max(ys)))
        columns, rows = map(nearest, info.from_map(x[inside], y[inside]), (info.width, info.height))
        for tile, members in by_tile(grid.tiles, columns, rows):
            window = grid.tiles[tile].grown(_MARGIN).overlap(info.whole)
            spline, heights = spline_through(grid.cropped(window), 3)
            voids = np.isnan(heights[rows[members] - window.row, columns[members] - window.column])
            at = inside[members[~voids]]
            out[at] = spline(np.column_stack([x[at], y[at]]), nu=(dx, dy))
        return out

    def facts(self) -> dict[str, Any]:
        """Describe the raster and its splines."""
        return {**super().facts(), "degree": self.header.degree, "depth": self.header.depth}


def spline_through(grid: Grid, degree: int) -> tuple[Any, Floats]:
    """Return the `NdBSpline` in x and y through a raster's first band, and that band's heights.

    The raster may not be rotated. Voids are filled smoothly.
    """
    info, heights = grid.info, grid.heights(grid.info.whole)
    x = info.to_map(np.arange(info.width), np.zeros(1))[0]
    y = info.to_map(np.zeros(1), np.arange(info.height))[1]
    across, down = (slice(None, None, 1 if axis[0] <= axis[-1] else -1) for axis in (x, y))
    return interpolate_grid((x[across], y[down]), filled(heights)[down, across].T, degree), heights
