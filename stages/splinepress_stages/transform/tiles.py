"""What the methods share that store a raster tile by tile.

There is a chunk for each band of each tile, a tile's bands side by side.
"""

import math
import sys
import threading
from abc import abstractmethod
from collections import OrderedDict
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.arrays import Array, Flags, Floats
from splinepress_stages.geometry.grid import LONGEST_SIDE, Band, Grid, GridInfo, Record, spanned
from splinepress_stages.geometry.windows import Tiling, Window
from splinepress_stages.runner import Runner
from splinepress_stages.settings import Section
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.measure import measure_grids
from splinepress_stages.transform.protocol import Decoder, Measurement

TileSize = Literal[64, 128, 256, 512, 1024, 2048, 4096]
DEEPEST_LEVEL = LONGEST_SIDE.bit_length() - 1
LARGEST_HEIGHT = 1e30  # larger magnitudes are undeclared sentinels


class Tiles(Section):
    """The `decompose` section of a tiled method."""

    tile_size: TileSize = 1024
    """Samples along a tile's side. Smaller tiles need less memory and cost more bytes."""


class TiledHeader(Record):
    """The header of a tiled method, or its base."""

    grid: GridInfo
    tile_size: TileSize = 1024
    levels: Annotated[int, Field(ge=1, le=7)] = 1  # how many can be decoded without the finer ones

    @property
    def tiles(self) -> Tiling:
        """The tiles."""
        return Tiling(self.grid.shape, self.tile_size)

    @property
    def chunks(self) -> int:
        """How many chunks the file has."""
        return len(self.tiles) * len(self.grid.bands)


def voids_of(samples: Array, band: Band) -> Flags:
    """Mark the samples that are kept exactly, and take no part in a transform."""
    return band.voids(samples) | (np.abs(samples) > LARGEST_HEIGHT)


def sample_bound(band: Band, max_error: float, samples: Array) -> float:
    """Turn a bound on heights into one on these samples, leaving room for scaling to round."""
    if band.is_exact or band.scale == 0:
        return 0.0
    bound = min(max_error / abs(band.scale), sys.float_info.max)
    scales_exactly = abs(math.frexp(band.scale)[0]) == 0.5 and 2**-16 <= abs(band.scale) <= 2**16
    shifts_exactly = samples.dtype.kind != "f" and band.offset % 1 == 0 and abs(band.offset) < 2**32
    if band.is_plain or (scales_exactly and shifts_exactly):
        return bound
    largest = float(np.abs(samples[~band.voids(samples)], dtype=np.float64).max(initial=0))
    return max(bound - 2**-50 * (largest + bound + abs(band.offset / band.scale)), 0.0)


class TiledDecoder(Decoder):
    """Serves windows and levels of a raster from its tiles."""

    def __init__(self, archive: Archive, header: TiledHeader) -> None:
        super().__init__(archive)
        self.header = header
        self._cache = TileCache()

    @abstractmethod
    def decode_tile(self, tile: int, band: int, level: int) -> Array:
        """Decode every 2**level-th sample of a tile, for a level below `header.levels`."""

    def geometry(self, level: int, runner: Runner) -> Grid:
        """Return the raster of every 2**level-th sample, which is decoded as it is read."""
        stored, info = min(level, self.header.levels - 1), self.header.grid
        part = info.part(info.whole.at_level(stored), 1 << stored)
        tile_size = max(self.header.tile_size >> stored, 256)
        return Grid(part, partial(self._read, stored), tile_size).thinned(level - stored)

    def error_at(self, level: int) -> float:
        """Return the error at a level's own samples. Deeper levels are subsets of the last."""
        if not 0 <= level <= DEEPEST_LEVEL:
            raise UsageError(f"level must be 0 to {DEEPEST_LEVEL}, but is {level}")
        return super().error_at(min(level, len(self.archive.manifest.errors) - 1))

    def measure(self, original: Grid, runner: Runner) -> Measurement:
        """Compare every sample with the original's."""
        return measure_grids(original, self.geometry(0, runner), runner)

    def evaluate(self, x: Floats, y: Floats | None, dx: int, dy: int) -> Floats:
        """Evaluate the bicubic spline through the decoded samples."""
        from splinepress_stages.transform.bicubic import evaluate_grid  # few runs need its kernels

        return evaluate_grid(self.geometry(0, Runner()), x, y, dx, dy)

    def facts(self) -> dict[str, Any]:
        """Describe the raster."""
        info = self.header.grid
        bits = 8 * self.archive.size / (math.prod(info.shape) * len(info.bands))
        return {**info.facts(), "tile_size": self.header.tile_size, "bits_per_sample": bits}

    def _read(self, level: int, window: Window) -> Array:
        tiles, info = self.header.tiles, self.header.grid
        out = None
        for tile in tiles.touching(spanned(window, level)):
            held = tiles[tile].at_level(level)
            part = held.overlap(window)
            for band in range(len(info.bands)):
                decode = partial(self.decode_tile, tile, band, level)
                # A tile that is wanted in part is likely to be wanted again, by the next window.
                samples = decode() if part == held else self._cache.get((tile, band, level), decode)
                if window == held and len(info.bands) == 1:
                    return samples[None]
                if out is None:
                    out = np.empty((len(info.bands), *window.shape), info.dtype)
                out[band, *part.inside(window).slices] = samples[part.inside(held).slices]
        return np.empty((len(info.bands), *window.shape), info.dtype) if out is None else out


class TileCache:
    """The tiles decoded last, up to a fixed size. It travels to other processes empty."""

    def __init__(self, most_bytes: int = 48 << 20) -> None:
        self._most_bytes = most_bytes
        self._tiles: OrderedDict[object, Array] = OrderedDict()
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return TileCache, (self._most_bytes,)

    def get(self, key: object, decode: Callable[[], Array]) -> Array:
        """Return the array of a key, decoding it if it is not held."""
        with self._lock:
            samples = self._tiles.pop(key, None)
        samples = decode() if samples is None else samples
        with self._lock:
            self._tiles[key] = samples
            while (
                len(self._tiles) > 1
                and sum(t.nbytes for t in self._tiles.values()) > self._most_bytes
            ):
                self._tiles.popitem(last=False)
        return samples
