"""A mesh: points, cells that index them, and data on both."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from splinepress_stages.geometry import Kind
from splinepress_stages.geometry.arrays import Array, Floats, Integers

_FAMILIES = {
    "vertex": 0,
    "line": 1,
    "triangle": 2,
    "quad": 2,
    "polygon": 2,
    "tetra": 3,
    "pyramid": 3,
    "wedge": 3,
    "hexahedron": 3,
}
GROUP = "group"  # the cell data that holds each cell's physical group, or 0 for none
NO_GROUP = "default"  # the name for cells in none, in a format that needs one
REFERENCE = "reference"  # the point data that holds Medit's number for each point


def dimension_of(cell_type: str) -> int | None:
    """Return 0 for a vertex up to 3 for a volume cell, or None for an unknown type."""
    return _FAMILIES.get(cell_type.rstrip("0123456789"))


def nameless_group(dimension: int, tag: int) -> str:
    """Make up a name for a group, for a format that needs one."""
    return f"group_{dimension}d_{tag}"


def face_type(corners: int) -> str:
    """Name the type of a flat face."""
    return {3: "triangle", 4: "quad"}.get(corners, "polygon")


@dataclass(frozen=True, eq=False)
class Cells:
    """Cells of one type, with the same number of points each."""

    type: str  # meshio's name: "line", "triangle", "quad", "polygon", "tetra", "tetra10", ...
    points: Integers  # (cells, points of a cell)
    # A row for each cell. Three axes mean (cells, corners, values), as for a "uv" with seams.
    data: Mapping[str, Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def dimension(self) -> int:
        """0 for vertices, 1 for lines, 2 for faces and 3 for volume cells."""
        return dimension_of(self.type) or 0

    def rows(self, chosen: Array) -> "Cells":
        """Return some of the cells, with their data."""
        data = {name: values[chosen] for name, values in self.data.items()}
        return Cells(self.type, self.points[chosen], data)

    def parts(self, cell_type: str, owners: Integers, corners: Integers) -> "Cells":
        """Return new cells, each made of some `corners` of one of these, and with its data."""
        at = owners[:, None], corners
        data = {name: v[at] if v.ndim == 3 else v[owners] for name, v in self.data.items()}
        return Cells(cell_type, self.points[at], data)


@dataclass(frozen=True, eq=False)
class Mesh:
    """A surface, volume or polyline mesh, with z up."""

    kind: ClassVar[Kind] = "mesh"

    points: Floats  # (points, 3)
    cells: tuple[Cells, ...]
    # A row for each point. "colour" is uint8 RGB or RGBA, "normal" and "uv" are floats.
    data: Mapping[str, Array] = field(default_factory=dict)
    frame: str = ""  # what the coordinates are, in words or as a CRS, where that is known
    groups: Mapping[tuple[int, int], str] = field(default_factory=dict)  # by (dimension, tag)
    losses: tuple[str, ...] = ()  # a sentence for each thing that was lost in reading its file

    @classmethod
    def of_triangles(cls, points: Array, triangles: Array, **data: Array) -> "Mesh":
        """Make a mesh of one block of triangles."""
        cells = Cells("triangle", np.asarray(triangles, np.int64))
        return cls(np.asarray(points, np.float64), (cells,), data)

    @property
    def raw_bytes(self) -> int:
        """The size of float32 coordinates and int32 indices, as mesh codecs count it."""
        return 4 * (self.points.size + sum(cells.points.size for cells in self.cells))

    def counts(self) -> dict[str, int]:
        """Count the cells of each type."""
        counts: Counter[str] = Counter()
        for cells in self.cells:
            counts[cells.type] += len(cells)
        return dict(counts)

    def cell_names(self) -> list[str]:
        """List the names of the cell data. Not every block need have each."""
        return list(dict.fromkeys(name for cells in self.cells for name in cells.data))

    def contents(self) -> list[str]:
        """Name all the data, for a message."""
        return [f"point data {name!r}" for name in self.data] + [
            f"cell data {name!r}" for name in self.cell_names()
        ]

    def cell_data(self, name: str) -> list[Array]:
        """Return an array for each block, with zeros or white for blocks that lack this data."""
        like = next(cells.data[name] for cells in self.cells if name in cells.data)

        def blanks(cells: Cells) -> Array:
            rows = cells.points.shape if like.ndim == 3 else (len(cells),)
            blank = 255 if name == "colour" and like.dtype == np.uint8 else 0
            return np.full((*rows, *like.shape[len(rows) :]), blank, like.dtype)

        return [c.data[name] if name in c.data else blanks(c) for c in self.cells]
