"""A mesh as a base, steps of prewavelet details, and mends; each one's writer beside its reader.

Writers return what the reader gives, so that what is measured is what will be decoded.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from splinepress_stages.errors import FormatError
from splinepress_stages.geometry.arrays import Flags, Floats, Integers
from splinepress_stages.refine.triangulation import Triangulation
from splinepress_stages.store.connectivity import MOST_TRIANGLES

WIDEST_FAN = 64  # around a vertex with more triangles, a semi-wavelet would cost too much
LARGEST_VALUE = 1e60  # fourth powers must not overflow
_GAIN_UNIT = 16
_HIGHEST_GAIN = 63


@dataclass(frozen=True, eq=False)
class Layer:
    """A mesh as far as it has been decoded."""

    triangles: Integers
    values: Floats  # a row for each vertex
    parents: Integers  # see `Walk`
    in_space: bool  # whether the values are x, y and z, rather than independent fields

    def __post_init__(self) -> None:
        if not np.abs(self.values).max(initial=0) <= LARGEST_VALUE:
            raise FormatError(f"a value is not within the limit of {LARGEST_VALUE}")

    @cached_property
    def mesh(self) -> Triangulation:
        """The triangles with their edges."""
        return Triangulation.of(self.triangles, len(self.values))

    def split(self, split: Flags, values: Floats | None = None) -> "Layer":
        """Split edges, and give the vertices new values, or else leave the surface as it is."""
        if len(self.triangles) + np.count_nonzero(split[self.mesh.sides]) > MOST_TRIANGLES:
            raise FormatError(f"a mesh is past the limit of {MOST_TRIANGLES} triangles")
        if values is None:
            values = np.concatenate([self.values, self.mesh.midpoints(self.values, split)])
        # Only the base's values decide between diagonals, so the encoder knows them before it fits.
        triangles = self.mesh.children(split, self.plan if self.in_space else None)[0]
        parents = np.pad(self.mesh.edges[split], ((0, 0), (0, 1)), constant_values=-1)
        return Layer(triangles, values, np.concatenate([self.parents, parents]), self.in_space)
