"""Rasters: a spline for each tile, and a strip of squares between tiles that joins them."""

from functools import partial

import numpy as np

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.arrays import Array, Flags, Floats
from splinepress_stages.geometry.grid import Grid
from splinepress_stages.geometry.mesh import Mesh
from splinepress_stages.operators.extension import grown
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.fvs import lattice
from splinepress_stages.transform.fvs.lattice import BY_X, BY_Y, COLUMN_EDGE, ROW_EDGE
from splinepress_stages.transform.fvs.quads import quad_mesh
from splinepress_stages.transform.fvs.raster_tile import Decoded, decode_tile, encode_tile
from splinepress_stages.transform.fvs.settings import FvsSettings
from splinepress_stages.transform.patches import by_tile, nearest
from splinepress_stages.transform.protocol import Plan
from splinepress_stages.transform.smooth.settings import POINT_KEYS
from splinepress_stages.transform.smooth.tiles import Sampled, SplineDecoder, SplineEncoder
from splinepress_stages.transform.tiles import TileCache, TiledHeader

_WORKING_BYTES = 200  # for each sample of a tile
_CACHE_BYTES = 128 << 20  # enough for the lattices that meet at a corner
_STATE = 5  # a further plane of a lattice, which tells what each point is
_FAR_VOID, _NEAR_VOID, _VALID = range(3)


def plan_raster(grid: Grid, settings: FvsSettings) -> Plan:
    """Plan a chunk for each band of each tile."""
    settings.refuse("a raster", "refine.base", *POINT_KEYS)
    header = TiledHeader(grid=grid.info, tile_size=settings.decompose.tile_size)
    memory = header.tiles.largest * (grid.sample_bytes + _WORKING_BYTES)
    encode = SplineEncoder(grid, header.tiles, partial(encode_tile, settings))
    return Plan(header, encode, range(header.chunks), memory)


class RasterDecoder(SplineDecoder):
    """Reads an `fvs` file of a raster."""

    def __init__(self, archive: Archive) -> None:
        super().__init__(archive, archive.header(TiledHeader))
        self._lattices, self._borders = TileCache(_CACHE_BYTES), TileCache()

    def sampled(self, tile: int, band: int) -> Sampled:
        """Decode a band that has a spline."""
        return self._decoded(tile, band).sampled

    def quadrangulation(self, level: int, runner: Runner) -> Mesh:
        """Return the largest squares that have no detail within them."""
        self.error_at(level)
        if self.header.grid.bands[0].is_exact:
            raise UsageError("its first band holds labels, which have no quads")
        squares = (self._squares(tile, level) for tile in range(len(self.header.tiles)))
        return quad_mesh(squares, self.evaluate, self.header.grid.crs)

    def _decoded(self, tile: int, band: int) -> Decoded:
        shape = self.header.tiles[tile].shape
        return decode_tile(self.part(tile, band), shape, self.header.grid.dtype)

    def at_indices(
        self, band: int, columns: Floats, rows: Floats, across: int, down: int
    ) -> Floats:
        """Return the first band's spline, or a derivative; NaN where the nearest sample is void."""
        info, tiles, out = self.header.grid, self.header.tiles, np.empty(columns.size)
        firsts = (np.maximum(places, 0).astype(np.int64) for places in (columns, rows))
        for tile, own in by_tile(tiles, *firsts):
            joined = self._lattices.get(tile, partial(self._joined, tile))
            left, top = tiles[tile].column or -1, tiles[tile].row or -1
            x, y = columns[own], rows[own]
            states = joined[nearest(y, info.height) - top, nearest(x, info.width) - left, _STATE]
            values = lattice.evaluate(joined, x - left, y - top, across, down)
            out[own] = np.where(states == _VALID, values, np.nan)
        return out

    def _own(self, tile: int) -> Floats:
        """Return a tile's lattice and states, with a further point past each edge of the raster."""
        info, window, decoded = self.header.grid, self.header.tiles[tile], self._decoded(tile, 0)
        valid = decoded.valid
        margins = [
            (int(start == 0), int(start + side == whole))
            for start, side, whole in zip(window[1::-1], window.shape, info.shape, strict=True)
        ]
        own = np.pad(decoded.lattice[: window.height, : window.width], [*margins, (0, 1)])
        beyond = np.pad(np.zeros_like(valid), margins, constant_values=True)
        valid = np.pad(valid, margins)
        lattice.extend(own, valid, beyond, beyond)
        own[..., _STATE] = valid + grown(valid).view(np.int8)
        return own

    def _border(self, tile: int) -> Floats:
        """Return a tile's first row, and then its first column."""
        own = self._own(tile)
        return np.concatenate([own[0], own[:, 0]])

    def _joined(self, tile: int) -> Floats:
        """Return a tile's lattice, reaching to the first samples of the tiles after it."""
        (down, across), own = self.header.tiles.counts, self._own(tile)
        below, right = tile // across + 1 < down, tile % across + 1 < across
        if not (below or right):
            return own
        rows, columns = own.shape[:2]
        joined = np.pad(own, ((0, int(below)), (0, int(right)), (0, 0)))

        def border(other: int) -> Array:
            return self._borders.get(other, partial(self._border, other))

        if right:
            joined[:rows, -1] = border(tile + 1)[-rows:]
        if below:
            joined[-1, :columns] = border(tile + across)[:columns]
        if below and right:
            joined[-1, -1] = border(tile + across + 1)[0]
        valid = joined[..., _STATE] == _VALID
        exposed = (joined[..., _STATE] == _FAR_VOID) & grown(valid)
        lattice.extend(joined, valid, exposed, exposed)
        if right:
            joined[:, -2, ROW_EDGE] = (joined[:, -2, BY_Y] + joined[:, -1, BY_Y]) / 2
        if below:
            joined[-2, :, COLUMN_EDGE] = (joined[-2, :, BY_X] + joined[-1, :, BY_X]) / -2
        return joined

    def _squares(self, tile: int, level: int) -> Floats:
        """Return the corners of a tile's unsplit squares, none finer than a level."""
        info, window, decoded = self.header.grid, self.header.tiles[tile], self._decoded(tile, 0)
        top = len(decoded.moved) - 1
        sides = [-(-side >> top) << top for side in window.shape]
        splits = [_at_a_corner(~decoded.valid, sides, outside=True)]
        for depth, moved in enumerate(decoded.moved[:-1]):
            busy = splits[-1] | _at_a_corner(moved, [side >> depth for side in sides])
            splits.append(busy[::2, ::2] | busy[::2, 1::2] | busy[1::2, ::2] | busy[1::2, 1::2])
        squares, present = [], np.ones_like(splits[-1])
        for depth in range(top, (last := min(level, top)) - 1, -1):
            rows, columns = np.nonzero(present if depth == last else present & ~splits[depth])
            columns = window.column + (columns[:, None] + [0, 1, 1, 0]) * 2**depth
            rows = window.row + (rows[:, None] + [0, 0, 1, 1]) * 2**depth
            inside = (columns[:, 2] < info.width) & (rows[:, 2] < info.height)
            inside &= (columns[:, 0] < window.column + window.width) & (
                rows[:, 0] < window.row + window.height
            )
            squares.append(np.stack(info.to_map(columns[inside], rows[inside]), axis=-1))
            if depth > last:
                present = (present & splits[depth]).repeat(2, axis=0).repeat(2, axis=1)
        return np.concatenate(squares)


def _at_a_corner(marks: Flags, shape: list[int], *, outside: bool = False) -> Flags:
    """Mark the squares with a marked corner. Points past the marks count as `outside`."""
    points = np.full((shape[0] + 1, shape[1] + 1), outside)
    points[: marks.shape[0], : marks.shape[1]] = marks
    return np.asarray(points[:-1, :-1] | points[:-1, 1:] | points[1:, :-1] | points[1:, 1:])
