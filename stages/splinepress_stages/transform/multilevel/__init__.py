"""The default raster method: interpolation level by level, in a closed loop."""

from functools import cache, partial

import numpy as np

from splinepress_stages import jit
from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.grid import Band, Grid
from splinepress_stages.runner import Result, Runner
from splinepress_stages.settings import Tolerance
from splinepress_stages.store.container import Archive
from splinepress_stages.threshold.rules import RuledSettings
from splinepress_stages.transform.multilevel.tile import decode_tile, encode_tile
from splinepress_stages.transform.protocol import Chunk, Method, Plan
from splinepress_stages.transform.tiles import TiledDecoder, TiledHeader, Tiles

_COARSEST_SIDE = 64  # a part with fewer samples than this each way would be mostly overhead
_WORKING_BYTES = 56  # for each sample of a tile


class MultilevelSettings(RuledSettings):
    """Settings of `multilevel`."""

    max_error: Tolerance | None = None
    """How far any valid sample may move, after scale and offset; 0 is lossless."""
    decompose: Tiles = Tiles()


def plan(grid: Grid, settings: MultilevelSettings, runner: Runner) -> Plan:
    """Plan a chunk for each band of each tile."""
    size = settings.decompose.tile_size
    levels = max((min(size, max(grid.info.shape)) // _COARSEST_SIDE).bit_length(), 1)
    header = TiledHeader(grid=grid.info, tile_size=size, levels=levels)
    memory = header.tiles.largest * (grid.sample_bytes + _WORKING_BYTES)
    encode = partial(_encode, grid, header, settings.max_error or 0.0)
    return Plan(header, encode, range(header.chunks), memory)


def _encode(grid: Grid, header: TiledHeader, max_error: float, chunk: int) -> Chunk:
    tile, band = divmod(chunk, len(grid.info.bands))
    samples = grid.read(header.tiles[tile])[band]
    return _after_compiling(encode_tile(samples, grid.info.bands[band], max_error, header.levels))


class MultilevelDecoder(TiledDecoder):
    """Reads a `multilevel` file."""

    def __init__(self, archive: Archive) -> None:
        super().__init__(archive, archive.header(TiledHeader))
        archive.expect(self.header.chunks, self.header.levels)

    def decode_tile(self, tile: int, band: int, level: int) -> Array:
        """Decode a level of a tile from the parts that it needs."""
        header, info = self.header, self.header.grid
        parts = self.archive.parts(tile * len(info.bands) + band, header.levels - level)
        return _after_compiling(
            decode_tile(parts, header.tiles[tile].shape, info.dtype, header.levels)
        )


@cache
def _compile_all() -> None:
    """Use every kernel, so that a run that has to compile leaves nothing for later ones."""
    samples = np.sqrt(np.arange(256.0)).reshape(16, 16)
    samples[3:9, 3:9] = np.nan
    decode_tile(encode_tile(samples, Band(), 0.0, 1).parts, (16, 16), "float64", 1)


def _after_compiling(result: Result) -> Result:
    if jit.has_compiled():
        _compile_all()
    return result


METHOD = Method(1, MultilevelSettings, plan, MultilevelDecoder)
