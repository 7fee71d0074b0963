"""Reading a global grid: its samples, and the spline through them."""

import math
from functools import partial
from typing import Any

import numpy as np

from splinepress_stages.errors import FormatError, UsageError
from splinepress_stages.geometry.arrays import Array, Flags, Floats, Integers
from splinepress_stages.geometry.grid import GridInfo
from splinepress_stages.operators.sphere import POLE_ROWS
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.multilevel.tile import decode_tile
from splinepress_stages.transform.patches import by_tile
from splinepress_stages.transform.sphere.layout import body_of
from splinepress_stages.transform.sphere.patch import Layer
from splinepress_stages.transform.sphere.surface import GlobeDecoder, GlobeSurface
from splinepress_stages.transform.sphere.tile import GridHeader, Tile
from splinepress_stages.transform.tiles import TiledDecoder
from splinepress_stages.transform.wavelet_tiles import restore_voids

_HALO = 22  # a sample's pull falls by 3 + sqrt(8) with each step, so this leaves 1e-16 of it


class GridDecoder(GlobeDecoder, TiledDecoder):
    """Reads a `sphere` file of a grid."""

    header: GridHeader

    def __init__(self, archive: Archive) -> None:
        super().__init__(archive, header := archive.header(GridHeader))
        archive.expect(header.chunks)
        if not header.layout.fits(header.grid) or len(header.layers) != len(header.grid.bands):
            raise FormatError("its layout on the globe does not fit its raster")
        if not header.levels - 1 <= header.depth <= header.lattice.space.depth:
            raise FormatError(f"its raster has no room for {header.depth} steps")

    def decode_tile(self, tile: int, band: int, level: int) -> Array:
        """Decode a level's samples; those of level 0 are corrected."""
        header, layer = self.header, self.header.layers[band]
        if layer is None:
            parts = self._parts(tile, band, header.levels - level)
            return decode_tile(parts, header.tiles[tile].shape, header.grid.dtype, header.levels)
        _, samples, voids, missing = self._decode(tile, band, layer, level, 1 << level)
        restore_voids(samples, voids, missing, level)
        return samples

    def surface(self, level: int = 0, band: int = 0) -> GlobeSurface:
        """Return a level's spline. That of level 0 passes through the corrected samples."""
        lattice, layer = self.header.lattice, self.header.layers[band]
        if layer is None:
            raise UsageError(f"band {band + 1} holds labels, which have no smooth surface")
        self.error_at(level)
        level = min(level, self.header.levels - 1)
        coefficients = partial(self._coefficients, band, layer, level)
        return GlobeSurface(lattice.space, coefficients, lattice.frame, partial(self._gaps, band))

    def footprint(self, level: int = 0) -> GridInfo:
        """Describe the raster, or a level of it, in degrees."""
        info, layout = self.header.grid, self.header.layout
        across = (360 if layout.eastward else -360) / layout.columns
        placed: dict[str, Any] = {"crs": body_of(info.crs).crs, "transform": None, "axes": None}
        if len(layout.latitudes) > 2:
            longitudes = layout.start + across * np.arange(info.width)
            placed["axes"] = (tuple(longitudes.tolist()), layout.latitudes)
        else:
            first, last = layout.latitudes
            down = (last - first) / (info.height - 1)
            placed["transform"] = (across, 0, layout.start - across / 2, 0, down, first - down / 2)
        return info.model_copy(update=placed).part(info.whole.at_level(level), 1 << level)

    def facts(self) -> dict[str, Any]:
        """Describe the raster and its spline."""
        return {**super().facts(), "intervals": list(self.header.lattice.space.intervals)}

    def _parts(self, tile: int, band: int, count: int) -> list[bytes]:
        return self.archive.parts(tile * len(self.header.layers) + band, count)

    def _decode(
        self, index: int, band: int, layer: Layer, level: int, stride: int
    ) -> tuple[Floats, Array, Flags, Array]:
        """Return a tile's spline and samples at a stride, and all its voids with their samples."""
        tile = Tile(self.header, self.header.tiles[index], band)
        parts = self._parts(index, band, self.header.depth + 2 - level + (level == 0))
        values = tile.decode(parts[1:], layer, level, stride)
        samples, (voids, missing) = tile.samples(values), tile.voids(parts[0])
        if level == 0:
            tile.apply_correction(parts[-1], samples, ~voids)
        return values, samples, voids, missing

    def _data(self, tile: int, band: int, layer: Layer, level: int) -> Floats:
        """Return what the surface passes through at a tile's samples."""
        values, samples, voids, _ = self._decode(tile, band, layer, level, 1)
        return values if level else np.where(voids, values, samples)

    def _coefficients(
        self, band: int, layer: Layer, level: int, rows: Integers, columns: Integers
    ) -> Floats:
        """Interpolate the data around some coefficients, far enough to get those right."""
        lattice, facts = self.header.lattice, self.header.grid.bands[band]
        height, width = lattice.space.shape
        down = np.arange(max(rows[0] - _HALO, 0), min(rows[-1] + _HALO + 1, height))
        across = np.unique((columns[:, None] + np.arange(-_HALO, _HALO + 1)) % width)
        data = np.empty((down.size, across.size))
        is_ring = (down >= 2) & (down < height - 2)
        data[is_ring] = self._gathered(band, layer, level, down[is_ring] - lattice.offset, across)
        for row, values in zip(POLE_ROWS, lattice.pole_data(layer.poles), strict=True):
            data[down == row % height] = values[across]
        data = lattice.solver(0, down).solve(data, 0)[rows - down[0]]
        data = lattice.solver(1, across).solve(data, 1)[:, np.searchsorted(across, columns)]
        one = lattice.space.longitude.harmonics()[columns, 0]
        return np.asarray(data * facts.scale + facts.offset * one)

    def _gathered(
        self, band: int, layer: Layer, level: int, rows: Integers, columns: Integers
    ) -> Floats:
        out, tiles = np.empty((rows.size, columns.size)), self.header.tiles
        for top, down in by_tile(tiles, np.zeros_like(rows), rows):
            for left, across in by_tile(tiles, columns, np.zeros_like(columns)):
                window, decode = (
                    tiles[top + left],
                    partial(self._data, top + left, band, layer, level),
                )
                data = self._cache.get(("data", top + left, band, level), decode)
                inside = np.ix_(rows[down] - window.row, columns[across] - window.column)
                out[np.ix_(down, across)] = data[inside]
        return out

    def _gaps(self, band: int, longitudes: Floats, latitudes: Floats) -> Flags:
        """Mark the places whose nearest sample is missing."""
        lattice, count, tiles = self.header.lattice, self.header.layout.columns, self.header.tiles
        rows = np.searchsorted((lattice.latitudes[:-1] + lattice.latitudes[1:]) / 2, latitudes)
        columns = np.floor(longitudes / math.tau * count - 1).astype(np.int64) % count
        out = np.empty(rows.size, bool)
        for tile, members in by_tile(tiles, columns, rows):
            marks = self._cache.get(("gaps", tile, band), partial(self._missing, tile, band))
            window = tiles[tile]
            out[members] = marks[rows[members] - window.row, columns[members] - window.column]
        return out

    def _missing(self, index: int, band: int) -> Flags:
        tile = Tile(self.header, self.header.tiles[index], band)
        marks = tile.voids(self._parts(index, band, 1)[0])[0]
        for other, facts in enumerate(self.header.grid.bands):
            if facts.hides:
                marks |= self.decode_tile(index, other, 0) == 0
        return marks
