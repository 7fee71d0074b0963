"""Reading a raster that is stored as a box spline."""

from typing import Any

import numpy as np

from splinepress_stages.errors import FormatError
from splinepress_stages.geometry.arrays import Flags, Floats
from splinepress_stages.operators.box_spline import evaluate
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.box import raster
from splinepress_stages.transform.box.tile import STRIPS
from splinepress_stages.transform.patches import by_tile, nearest
from splinepress_stages.transform.smooth.tiles import Sampled, SplineDecoder
from splinepress_stages.transform.tiles import TileCache


class BoxDecoder(SplineDecoder):
    """Reads a `box` file of a raster."""

    header: raster.BoxHeader

    def __init__(self, archive: Archive) -> None:
        header = archive.header(raster.BoxHeader)
        if header.parametric and not raster.has_coordinates(header.grid):
            raise FormatError("it claims a parametric surface, but has no three coordinates")
        super().__init__(archive, header, header.group)
        self._splines = TileCache()

    def sampled(self, tile: int, band: int) -> Sampled:
        """Decode a band that has a spline."""
        return self._decode(tile, band)[1]

    def at_indices(
        self, band: int, columns: Floats, rows: Floats, across: int, down: int
    ) -> Floats:
        """Return a band's spline, or a derivative, at fractional indices inside the raster."""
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
        return out

    def facts(self) -> dict[str, Any]:
        """Describe the raster."""
        return super().facts() | ({"parametric": True} if self.header.parametric else {})

    def _decode(self, tile: int, band: int) -> tuple[Floats, Sampled]:
        info, window = self.header.grid, self.header.tiles[tile]
        return raster.decode_band(self.part(tile, band), window, info.whole, info.dtype)

    def _spline(self, tile: int, band: int) -> tuple[Floats, Flags]:
        def valid() -> Flags:
            shape = self.header.tiles[tile].shape
            return raster.valid_samples(self.part(tile, band), shape, self.header.grid.dtype)

        coefficients = self._splines.get((tile, band), lambda: self._decode(tile, band)[0])
        return coefficients, self._splines.get((tile, band, "valid"), valid)
