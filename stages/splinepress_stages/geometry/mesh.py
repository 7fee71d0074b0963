"""A mesh: points, cells that index them, and data on both."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from splinepress_stages.geometry import Kind
from splinepress_stages.geometry.arrays import Array, Floats, Integers


@dataclass(frozen=True, eq=False)
class Cells:
    """Cells of one type, with the same number of points each."""

    type: str  # meshio's name: "line", "triangle", "quad", "polygon", "tetra", "tetra10", ...
    points: Integers  # (cells, points of a cell)
    data: Mapping[str, Array] = field(default_factory=dict)  # a row for each cell


@dataclass(frozen=True, eq=False)
class Mesh:
    """A surface, volume or polyline mesh, with z up."""

    kind: ClassVar[Kind] = "mesh"

    points: Floats  # (points, 3)
    cells: tuple[Cells, ...]
    # A row for each point. "colour" is uint8 RGB or RGBA, "normal" and "uv" are floats.
    data: Mapping[str, Array] = field(default_factory=dict)
    frame: str = ""  # what the coordinates are, in words or as a CRS, where that is known

    @classmethod
    def of_triangles(cls, points: Array, triangles: Array, **data: Array) -> "Mesh":
        """Make a mesh of one block of triangles."""
        cells = Cells("triangle", np.asarray(triangles, np.int64))
        return cls(np.asarray(points, np.float64), (cells,), data)

    @property
    def raw_bytes(self) -> int:
        """The size of float32 coordinates and int32 indices, as mesh codecs count it."""
        return 4 * (self.points.size + sum(cells.points.size for cells in self.cells))
