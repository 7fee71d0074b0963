"""One tile of a global grid: its voids, its patch of wavelets, and its correction."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from splinepress_stages.geometry.arrays import Array, Flags, Floats
from splinepress_stages.geometry.windows import Window
from splinepress_stages.operators.sparse import Sparse, apply
from splinepress_stages.store import fields
from splinepress_stages.store.voids import unpack_voids
from splinepress_stages.threshold.correction import apply_correction, correct
from splinepress_stages.transform.sphere.lattice import Lattice, lattice_of
from splinepress_stages.transform.sphere.layout import Layout
from splinepress_stages.transform.sphere.patch import Layer, Patch, compacted
from splinepress_stages.transform.sphere.settings import GREATEST_DEPTH
from splinepress_stages.transform.tiles import TiledHeader
from splinepress_stages.transform.wavelet_tiles import as_samples


class GridHeader(TiledHeader):
    """The header of a global grid."""

    layout: Layout
    depth: Annotated[int, Field(ge=0, le=GREATEST_DEPTH)]
    layers: tuple[Layer | None, ...]  # for each band; None for labels, which `multilevel` stores

    @property
    def lattice(self) -> Lattice:
        """The samples' places and their spline space."""
        return lattice_of(self.layout, self.grid.height)


class Tile:
    """What the encoder and the decoder both compute for one band of one window."""

    def __init__(self, header: GridHeader, window: Window, band: int) -> None:
        self.header, self.window, self.band = header, window, header.grid.bands[band]
        self._lattice, (self._rows, across) = header.lattice, window.slices
        self._columns = np.arange(across.start, across.stop) % header.layout.columns
        # The columns that the grid holds twice are corrected apart from the rest, so that both
        # copies get the same correction whichever tiles they are in.
        self._twice = self._columns < header.grid.width - header.layout.columns

    @cached_property
    def patch(self) -> Patch:
        """The coefficients that reach its samples."""
        wanted = [compacted(design)[0] for design in self._designs(0, 1)]
        return Patch(self._lattice.space, self.header.depth, wanted)

    def values(self, spline: Floats, layer: Layer, level: int, stride: int) -> Floats:
        """Evaluate a level's coefficients at every `stride`-th sample."""
        pairs = zip(self._designs(level, stride), self.patch.held[level], strict=True)
        down, across = (design[:, held] for design, held in pairs)
        values = apply(across, apply(down, spline, 0), 1)
        latitudes = self._lattice.latitudes[self._rows][::stride]
        for row in np.flatnonzero(self._lattice.on_pole[self._rows][::stride]):
            values[row] = layer.poles[int(latitudes[row] > 0)][0]  # the same to the last bit
        return values

    def samples(self, values: Floats) -> Array:
        """Round values to the sample type, and off the nodata value."""
        return as_samples(values, self.header.grid.dtype, self.band)

    def correct(self, original: Array, samples: Array, valid: Flags, bound: float) -> bytes:
        """Bring the samples within a bound, in place, and return the last part."""
        once, twice = (
            correct(original, samples, valid & columns, bound, self.band.nodata)
            for columns in (~self._twice, self._twice)
        )
        return fields.block(twice) + once if once or twice else b""

    def apply_correction(self, part: bytes, samples: Array, valid: Flags) -> None:
        """Repeat what `correct` did."""
        if part:
            cursor = fields.Cursor(part)
            apply_correction(cursor.block(), samples, valid & self._twice)
            apply_correction(cursor.rest(), samples, valid & ~self._twice)

    def voids(self, part: bytes) -> tuple[Flags, Array]:
        """Decode the first part: where the voids are, and their samples."""
        return unpack_voids(part, self.window.shape, self.header.grid.dtype)

    def decode(self, parts: Sequence[bytes], layer: Layer, level: int, stride: int) -> Floats:
        """Evaluate a level's spline, given the parts after the first."""
        integers = self.patch.unpack(parts[: self.header.depth + 1 - level])
        return self.values(self.patch.splines(integers, layer)[0], layer, level, stride)

    def _designs(self, level: int, stride: int) -> tuple[Sparse, Sparse]:
        lattice = self._lattice
        return lattice.space.nested(level)[-1].designs(
            lattice.longitudes[self._columns[::stride]], lattice.latitudes[self._rows][::stride]
        )
