"""Arrays to bytes and back, in memory."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike

from splinepress._config.origin import Origin
from splinepress._files.naming import reading
from splinepress_stages.errors import FormatError, InputError
from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.grid import Band, Grid
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import Archive
from splinepress_stages.transform.archiving import to_bytes
from splinepress_stages.transform.methods import default_method, load_method, open_decoder

MOST_BYTES = 1 << 33  # of an array that is held whole


def encode(
    array: ArrayLike, max_error: float, *, nodata: float | None = None, workers: int = 1
) -> bytes:
    """Compress a 2D array so that no sample moves further than `max_error`; 0 is lossless.

    NaN, infinities and `nodata` come back exactly. The bytes are those of a `.splz` file.

    >>> heights = np.add.outer(np.arange(300.0), np.arange(400.0) ** 0.5)
    >>> blob = encode(heights, max_error=0.1)
    >>> bool(len(blob) < 4000 and np.abs(decode(blob) - heights).max() <= 0.1)
    True
    """
    if np.ma.isMaskedArray(array) and np.ma.getmaskarray(array).any():
        if nodata is None and np.asarray(array).dtype.kind != "f":
            raise InputError("an integer array has no NaN for its masked samples; give nodata")
        array = np.ma.filled(array, np.nan if nodata is None else nodata)
    if (samples := np.asarray(array)).ndim != 2:
        raise InputError(f"encode takes a 2D array, but this has shape {samples.shape}")
    grid, method = Grid.of(samples, bands=(Band(nodata=nodata),)), default_method("grid")
    bound = max_error.item() if isinstance(max_error, np.generic) else max_error
    settings = Origin().check(load_method(method).settings, {"max_error": bound})
    with _runner(workers) as runner:
        return to_bytes(method, grid, settings, runner)


def decode(blob: bytes, *, workers: int = 1) -> Array:
    """Return the array that `encode` was given, or the samples of any raster's `.splz` bytes."""
    with reading("the data"), _runner(workers) as runner:
        grid = open_decoder(Archive.of(bytes(blob))).geometry(0, runner)
        if not isinstance(grid, Grid):
            raise FormatError(f"it holds a {grid.kind}, and no array")
        return users_bands(grid, read_whole(grid, runner))


def read_whole(grid: Grid, runner: Runner) -> Array:
    """Read all bands of a raster into one array."""
    if grid.raw_bytes > MOST_BYTES:
        raise InputError(
            f"that would be an array of {grid.raw_bytes} bytes, past the limit of {MOST_BYTES}; "
            "read a window or a level, or use to_dask"
        )
    tiles = runner.map(grid.read, grid.tiles, label="read")
    if len(grid.tiles) == 1:
        (samples,) = tiles
        return samples
    out = np.empty((len(grid.info.bands), *grid.info.shape), grid.info.dtype)
    for window, samples in zip(grid.tiles, tiles, strict=True):
        out[:, *window.slices] = samples
    return out


def users_bands(grid: Grid, samples: Array) -> Array:
    """Leave out a raster's own mask, and the axis of bands if there is only one."""
    count = len(grid.info.bands) - grid.info.has_mask
    bands: Array = samples[0] if count == 1 else samples[:count]
    return bands


@contextmanager
def _runner(workers: int) -> Iterator[Runner]:
    if workers == 1:
        yield Runner()
        return
    # Only now, because importing dask takes longer than coding a tile.
    from splinepress._config.models import Compute
    from splinepress._jobs.engine import start_engine
    from splinepress._jobs.runner import JobRunner
    from splinepress._jobs.watcher import Watcher

    with start_engine(Origin().check(Compute, {"workers": workers})) as engine:
        yield JobRunner("array", engine, Watcher())
