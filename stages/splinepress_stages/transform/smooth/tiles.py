"""A raster as a spline in tiles. The spline, and the samples rounded from it, both meet the bound.

Bands of labels have no spline, and are held as `multilevel` holds them. What a mask hides is kept
exactly, like a void, so that it cannot bend the surface.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from splinepress_stages.errors import FormatError
from splinepress_stages.geometry.arrays import Array, Flags, Floats
from splinepress_stages.geometry.grid import Band, Grid
from splinepress_stages.geometry.windows import Tiling, Window
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.multilevel import tile as multilevel
from splinepress_stages.transform.patches import map_derivative
from splinepress_stages.transform.protocol import Chunk, Measurement
from splinepress_stages.transform.surface import check_query
from splinepress_stages.transform.tiles import TiledDecoder, TiledHeader, voids_of

_VERIFYING_BYTES = 150  # for each sample of a tile


class Sampled(NamedTuple):
    """One band of one tile, as it is decoded."""

    spline: Floats  # at the samples and in their units; NaN at voids
    samples: Array

    def misses(self, band: Band, heights: Floats) -> Floats:
        """Return how far each of the two is from the true heights; 0 where there are none."""
        with np.errstate(invalid="ignore", over="ignore"):
            ours = np.array([self.spline * band.scale + band.offset, band.heights(self.samples)])
            return np.nan_to_num(ours - heights, copy=False)


# Takes a tile's samples and voids, with their halo; gives a part and its count of coefficients.
EncodeBand = Callable[[Array, Flags, Band, Window], tuple[bytes, int, Sampled]]


@dataclass(frozen=True)
class SplineEncoder:
    """Makes a chunk of each `group` bands of each tile; several are the coordinates of a place."""

    grid: Grid
    tiles: Tiling
    encode_band: EncodeBand
    halo: int = 0
    group: int = 1

    def __call__(self, chunk: int) -> Chunk:
        """Code and measure a chunk."""
        info = self.grid.info
        tile, first = divmod(chunk * self.group, len(info.bands))
        window = self.tiles[tile]
        around = self.grid.read(held := window.grown(self.halo).overlap(info.whole))
        originals = around[:, *window.inside(held).slices]
        if info.bands[first].is_exact:
            return multilevel.encode_tile(originals[first], info.bands[first], 0.0, 1)
        parts, kept, misses = [], 0, []
        for index in range(first, first + self.group):
            band, samples = info.bands[index], np.ascontiguousarray(around[index])
            voids = voids_of(samples, band) | info.hidden(around)
            part, count, decoded = self.encode_band(samples, voids, band, window)
            parts.append(part)
            kept += count
            misses.append(decoded.misses(band, band.heights(originals[index])))
        return Chunk(parts, [_longest(misses)], kept)


class SplineDecoder(TiledDecoder):
    """Serves the samples of a raster, and the spline itself."""

    def __init__(self, archive: Archive, header: TiledHeader, group: int = 1) -> None:
        super().__init__(archive, header)
        if header.levels != 1:
            raise FormatError(f"it claims {header.levels} levels of detail, but a spline has one")
        archive.expect(header.chunks, group)
        self._group = group

    @abstractmethod
    def sampled(self, tile: int, band: int) -> Sampled:
        """Decode a band that has a spline."""

    @abstractmethod
    def at_indices(
        self, band: int, columns: Floats, rows: Floats, across: int, down: int
    ) -> Floats:
        """Return a band's spline, or a derivative, at fractional indices inside the raster."""

    def part(self, tile: int, band: int) -> bytes:
        """Return the bytes of one band of one tile."""
        chunk, part = divmod(tile * len(self.header.grid.bands) + band, self._group)
        return self.archive.parts(chunk, part + 1)[part]

    def decode_tile(self, tile: int, band: int, level: int) -> Array:
        """Return a tile's samples."""
        info, shape = self.header.grid, self.header.tiles[tile].shape
        if info.bands[band].is_exact:
            return multilevel.decode_tile([self.part(tile, band)], shape, info.dtype, 1)
        return self.sampled(tile, band).samples

    def evaluate(self, x: Floats, y: Floats | None, dx: int, dy: int) -> Floats:
        """Return the first band's spline, or the three of a parametric surface side by side."""
        info, y = self.header.grid, check_query(y, dx, dy)
        if info.bands[0].is_exact:
            return super().evaluate(x, y, dx, dy)
        with np.errstate(all="ignore"):
            values = [
                map_derivative(info, x, y, dx, dy, partial(self.at_indices, index)) * band.scale
                + (0 if dx or dy else band.offset)
                for index, band in enumerate(info.bands[: self._group])
            ]
        return np.stack(values, axis=-1) if self._group > 1 else values[0]

    def measure(self, original: Grid, runner: Runner) -> Measurement:
        """Compare the samples, and the spline that they are rounded from, with the original."""
        found, tiles = super().measure(original, runner), self.header.tiles
        if found.problems:
            return found
        compare, memory = partial(self._largest_miss, original), _VERIFYING_BYTES * tiles.largest
        errors = runner.map(compare, range(len(tiles)), label="verify spline", memory=memory)
        return replace(found, error=max(found.error, *errors))

    def _largest_miss(self, original: Grid, tile: int) -> float:
        originals = original.read(self.header.tiles[tile])
        misses = (
            self.sampled(tile, at).misses(band, original.info.bands[at].heights(originals[at]))
            for at, band in enumerate(self.header.grid.bands)
            if not band.is_exact
        )
        if self._group > 1:
            return _longest(list(misses))
        return max((_longest([miss]) for miss in misses), default=0.0)


def _longest(coordinates: list[Floats]) -> float:
    """Return the length of the longest vector, given each of its coordinates."""
    lengths = np.abs(coordinates[0])
    for coordinate in coordinates[1:]:
        lengths = np.sqrt(np.square(lengths) + np.square(coordinate))
    return float(lengths.max())
