"""Reading a raster that is stored as a box spline."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from splinepress_stages.errors import FormatError
from splinepress_stages.geometry.arrays import Array, Flags, Floats
from splinepress_stages.geometry.grid import Grid
from splinepress_stages.operators.box_spline import evaluate
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.box import raster
from splinepress_stages.transform.box.tile import STRIPS
from splinepress_stages.transform.multilevel import tile as multilevel
from splinepress_stages.transform.patches import by_tile, map_derivative, nearest
from splinepress_stages.transform.protocol import Measurement
from splinepress_stages.transform.surface import check_query
from splinepress_stages.transform.tiles import TileCache, TiledDecoder


class BoxDecoder(TiledDecoder):
    """Serves the samples of a raster, and the spline itself."""

    header: raster.BoxHeader

    def __init__(self, archive: Archive) -> None:
        super().__init__(archive, header := archive.header(raster.BoxHeader))
        if header.levels != 1 or (header.parametric and not raster.has_coordinates(header.grid)):
            raise FormatError("its header does not describe a box spline")
        archive.expect(header.chunks, header.group)
        self._splines = TileCache()

    def decode_tile(self, tile: int, band: int, level: int) -> Array:
        """Return the spline at a tile's samples, in their type."""
        info = self.header.grid
        if info.bands[band].is_exact:
            shape = self.header.tiles[tile].shape
            return multilevel.decode_tile([self._part(tile, band)], shape, info.dtype, 1)
        return self._decode(tile, band)[2]

    def evaluate(self, x: Floats, y: Floats | None, dx: int, dy: int) -> Floats:
        """Return the first band's spline, or the three of a parametric surface side by side."""
        info, y = self.header.grid, check_query(y, dx, dy)
        if info.bands[0].is_exact:
            return super().evaluate(x, y, dx, dy)
        values = [
            map_derivative(info, x, y, dx, dy, partial(self.at_indices, band))
            for band in range(self.header.group)
        ]
        return np.stack(values, axis=-1) if self.header.parametric else values[0]

    def at_indices(
        self, band: int, columns: Floats, rows: Floats, across: int, down: int
    ) -> Floats:
        """Return a band's heights, or a derivative, at fractional indices inside the raster."""
        info, tiles, out = self.header.grid, self.header.tiles, np.empty(columns.size)
        near_columns, near_rows = nearest(columns, info.width), nearest(rows, info.height)
        for tile, members in by_tile(tiles, near_columns, near_rows):
            coefficients, valid = self._spline(tile, band)
            column, row = tiles[tile][:2]
            places = columns[members] - (column - STRIPS + 1), rows[members] - (row - STRIPS + 1)
            values = evaluate(coefficients, *places, across, down)
            if not valid.all():
                values[~valid[near_rows[members] - row, near_columns[members] - column]] = np.nan
            out[members] = values
        return out * info.bands[band].scale + (0 if across or down else info.bands[band].offset)

    def measure(self, original: Grid, runner: Runner) -> Measurement:
        """Compare the samples, and the spline that they are rounded from, with the original."""
        found = super().measure(original, runner)
        if found.problems:
            return found
        tiles = self.header.tiles
        compare, memory = partial(self._largest_miss, original), 100 * tiles.largest
        errors = runner.map(compare, range(len(tiles)), label="verify spline", memory=memory)
        return replace(found, error=max(found.error, *errors))

    def facts(self) -> dict[str, Any]:
        """Describe the raster."""
        return super().facts() | ({"parametric": True} if self.header.parametric else {})

    def _largest_miss(self, original: Grid, tile: int) -> float:
        originals, misses = original.read(self.header.tiles[tile]), []
        for index, band in enumerate(self.header.grid.bands):
            if not band.is_exact:
                coefficients, valid, samples = self._decode(tile, index)
                heights = original.info.bands[index].heights(originals[index])
                values = raster.at_samples(coefficients, valid)
                misses.append(raster.height_misses(band, heights, values, samples))
        groups = [misses] if self.header.parametric else [[miss] for miss in misses]
        return max(map(raster.largest_miss, groups), default=0.0)

    def _part(self, tile: int, band: int) -> bytes:
        chunk, part = divmod(tile * len(self.header.grid.bands) + band, self.header.group)
        return self.archive.parts(chunk, part + 1)[part]

    def _decode(self, tile: int, band: int) -> tuple[Floats, Flags, Array]:
        info, window = self.header.grid, self.header.tiles[tile]
        return raster.decode_band(self._part(tile, band), window, info.whole, info.dtype)

    def _spline(self, tile: int, band: int) -> tuple[Floats, Flags]:
        def valid() -> Flags:
            shape = self.header.tiles[tile].shape
            return raster.valid_samples(self._part(tile, band), shape, self.header.grid.dtype)

        coefficients = self._splines.get((tile, band), lambda: self._decode(tile, band)[0])
        return coefficients, self._splines.get((tile, band, "valid"), valid)
