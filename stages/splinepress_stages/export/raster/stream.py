"""A raster's tiles, in order, as workers read or decode them."""

from collections.abc import Iterator

from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.grid import Grid
from splinepress_stages.geometry.windows import Window
from splinepress_stages.runner import Runner


def stream_tiles(grid: Grid, runner: Runner) -> Iterator[tuple[Window, Array]]:
    """Yield each tile's window and samples."""
    tiles = grid.tiles
    # Besides a decoder's planes, a few finished tiles wait to be written.
    memory = tiles.largest * (5 * grid.sample_bytes + 24)
    return zip(tiles, runner.map(grid.read, tiles, label="write", memory=memory), strict=True)
