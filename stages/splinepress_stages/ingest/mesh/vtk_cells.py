"""Cells as VTK lists them, in its legacy and its XML format alike."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Array, Integers
from splinepress_stages.geometry.mesh import Cells, Mesh, dimension_of, face_type
from splinepress_stages.geometry.mesh_shapes import size_of
from splinepress_stages.geometry.mesh_surface import is_inverted
from splinepress_stages.ingest.mesh.library import own_meshio
from splinepress_stages.ingest.mesh.parsing import chain_pieces, cut_short

MOST_GRID_POINTS = 50_000_000  # a few bytes can declare any number
# Pixels and voxels list their corners in reading order.
_REORDERED = {8: ("quad", [0, 1, 3, 2]), 11: ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6])}
_CHAINS = {2: 1, 4: 2, 6: 3}  # the types that are chains, and the points of each piece


def typed_cells(
    indices: Integers, sizes: Integers, types: Integers, data: dict[str, Array]
) -> list[Cells]:
    """Make a block of each run of cells of one type."""
    if len(types) != len(sizes):
        raise cut_short("before the types of its cells")
    if sizes.sum() != len(indices) or (sizes < 0).any():
        raise InputError("its offsets do not match its cells; export it again")
    names = own_meshio()._vtk_common.vtk_to_meshio_type
    blocks, end = [], 0
    changes = np.flatnonzero((types[1:] != types[:-1]) | (sizes[1:] != sizes[:-1])) + 1
    for first, last in pairwise([0, *changes.tolist(), len(sizes)] if len(sizes) else []):
        kind, size = int(types[first]), int(sizes[first])
        start, end = end, end + (last - first) * size
        own = {name: values[first:last] for name, values in data.items()}
        if kind in _CHAINS:
            blocks.append(chain_pieces(indices[start:end], sizes[first:last], _CHAINS[kind], own))
            continue
        name, order = _REORDERED.get(kind) or (names.get(kind, str(kind)), slice(None))
        name = face_type(size) if name == "polygon" else name
        if dimension_of(name) is not None and size_of(name) not in (0, size):
            raise InputError(f"its cell {first + 1:,} is a {name} of {size} points; mend it")
        blocks.append(Cells(name, indices[start:end].reshape(last - first, size)[:, order], own))
    return blocks


def grid_shape(words: list[str]) -> tuple[int, ...]:
    """Return the points along x, y and z of a structured grid."""
    shape = tuple(map(int, words))
    x, y, z = shape
    if min(shape) < 1 or math.prod(shape) > MOST_GRID_POINTS:
        raise InputError(
            f"its grid is {x:,} x {y:,} x {z:,}, but 1 to {MOST_GRID_POINTS:,} points can be "
            "read; export a part"
        )
    return shape


def grid_cells(shape: tuple[int, ...]) -> tuple[Integers, Integers, Integers]:
    """Return the indices, sizes and types of a structured grid's lines, pixels or voxels."""
    numbers = np.arange(math.prod(shape)).reshape(shape[::-1]).squeeze()
    corners = np.lib.stride_tricks.sliding_window_view(numbers, (2,) * numbers.ndim)
    size = 2**numbers.ndim
    count = corners.size // size
    return corners.flatten(), np.full(count, size), np.full(count, (1, 3, 8, 11)[numbers.ndim])


def with_upright_wedges(mesh: Mesh) -> Mesh:
    """Mirror the wedges if most are inside out, as meshio and VTK before 9.7 number them."""
    wedges = [cells for cells in mesh.cells if cells.type == "wedge"]
    inverted = sum(is_inverted(mesh.points, cells).sum() for cells in wedges)
    if 2 * inverted <= sum(map(len, wedges)):
        return mesh
    blocks = [
        replace(cells, points=cells.points[:, [0, 2, 1, 3, 5, 4]]) if cells in wedges else cells
        for cells in mesh.cells
    ]
    return replace(mesh, cells=tuple(blocks))
