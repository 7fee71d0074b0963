"""An open `.splz` file, from Python."""

import operator
import os
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from splinepress._arrays import read_whole, users_bands
from splinepress._calls import PathLike
from splinepress._checks import describe
from splinepress._files.archives import open_archive
from splinepress._files.naming import reading
from splinepress_stages.errors import UsageError
from splinepress_stages.export.protocol import Subject
from splinepress_stages.geometry.arrays import Array, Floats
from splinepress_stages.geometry.grid import Bounds, Grid
from splinepress_stages.geometry.windows import Window
from splinepress_stages.runner import Runner
from splinepress_stages.transform.methods import open_decoder

if TYPE_CHECKING:
    import dask.array


class Dataset:
    """A `.splz` file whose parts are fetched and decoded as they are asked for.

    It holds no file open, and can be used from several threads.
    """

    def __init__(self, path: PathLike, storage_options: dict[str, Any] | None = None) -> None:
        self._name = os.fspath(path)
        with reading(self._name):
            self._decoder = open_decoder(open_archive(self._name, storage_options))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Do nothing: there is nothing to release."""

    @property
    def info(self) -> dict[str, Any]:
        """What `splinepress.info` returns."""
        with reading(self._name):
            return describe(self._decoder)

    @property
    def shape(self) -> tuple[int, int]:
        """A raster's rows and columns."""
        return self._grid().info.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        """A raster's sample type."""
        return np.dtype(self._grid().info.dtype)

    @property
    def nodata(self) -> float | None:
        """A raster's nodata value."""
        return self._grid().info.bands[0].nodata

    @property
    def crs(self) -> str | None:
        """The coordinate reference system, as well-known text."""
        return self.info.get("crs") or None

    def transform(
        self,
        window: tuple[int, int, int, int] | None = None,
        level: int = 0,
        *,
        bbox: Bounds | None = None,
    ) -> tuple[float, ...] | None:
        """Return a to f of the affine transform of what `read` gives for the same area."""
        return self._grid(window, level, bbox).info.transform

    def error(self, level: int = 0) -> float:
        """Return the error that was measured at a level of detail."""
        return self._decoder.error_at(level)

    def read(
        self,
        window: tuple[int, int, int, int] | None = None,
        level: int = 0,
        *,
        bbox: Bounds | None = None,
        masked: bool = False,
    ) -> Array:
        """Return a raster's stored samples: (rows, columns), or (bands, rows, columns) if several.

        `window` is column, row, width and height in full-resolution samples, and `bbox` is west,
        south, east and north. Level k has the samples whose row and column are multiples of 2**k.
        """
        grid = self._grid(window, level, bbox)
        with reading(self._name):
            samples = read_whole(grid, Runner())
        if masked:
            voids = [
                band.voids(layer) for band, layer in zip(grid.info.bands, samples, strict=True)
            ]
            samples = np.ma.masked_array(samples, np.array(voids) | grid.info.hidden(samples))
        return users_bands(grid, samples)

    def to_dask(self, level: int = 0) -> "dask.array.Array":
        """Return what `read` would, as a lazy array with a chunk for each tile."""
        import dask.array

        grid = self._grid(level=level)
        meta = users_bands(grid, np.empty((len(grid.info.bands), 0, 0), grid.info.dtype))
        chunks = (*((count,) for count in meta.shape[:-2]), *grid.tiles.sides)
        read = partial(_read_block, self._name, grid)
        name = f"splz-{self._decoder.archive.fingerprint}-{level}"
        lazy: dask.array.Array = dask.array.map_blocks(
            read, chunks=chunks, meta=meta, dtype=meta.dtype, name=name
        )
        return lazy

    def evaluate(
        self, x: ArrayLike, y: ArrayLike | None = None, dx: int = 0, dy: int = 0
    ) -> Floats:
        """Return the smooth surface or series, or its derivative of order `dx`, `dy`, at places.

        `x` and `y` are map coordinates, or longitude and latitude in degrees; a series takes only
        its parameter. Places outside the data give NaN.
        """
        if min(dx, dy) < 0:
            raise UsageError(f"the orders dx and dy cannot be negative, but are {dx} and {dy}")
        places = np.broadcast_arrays(*(np.asarray(a, np.float64) for a in (x, y) if a is not None))
        flat = [np.array(axis).ravel() for axis in places]
        with reading(self._name):
            values = self._decoder.evaluate(flat[0], None if y is None else flat[1], dx, dy)
        return values.reshape(places[0].shape + values.shape[1:])

    def _grid(
        self,
        window: tuple[int, int, int, int] | None = None,
        level: int = 0,
        bbox: Bounds | None = None,
    ) -> Grid:
        with reading(self._name):
            if window is not None and (bbox is not None or len(window) != 4):
                raise UsageError("give a window of column, row, width and height, or a bbox")
            if (kind := self._decoder.archive.manifest.kind) != "grid":
                raise UsageError(f"it holds a {kind}, not a raster; use decompress or evaluate")
            area = None if window is None else Window(*map(operator.index, window))
            grid: Grid = Subject(
                self._decoder, Runner(), operator.index(level), area, bbox
            ).geometry
        return grid


def _read_block(name: str, grid: Grid, block_id: tuple[int, ...] = (0, 0)) -> Array:
    with reading(name):
        window = grid.tiles[block_id[-2] * grid.tiles.counts[1] + block_id[-1]]
        return users_bands(grid, grid.read(window))


def open(path: PathLike, *, storage_options: dict[str, Any] | None = None) -> Dataset:
    """Open a `.splz` file or an fsspec URL, to which `storage_options` are passed."""
    return Dataset(path, storage_options)
