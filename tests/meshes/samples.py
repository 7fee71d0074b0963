"""Small meshes, and writing and reading them back."""

from dataclasses import replace

import numpy as np

from splinepress_stages.export.mesh import MeshOutput, write_mesh
from splinepress_stages.export.mesh.formats import FORMATS
from splinepress_stages.geometry.mesh import Cells, Mesh
from splinepress_stages.ingest.mesh import read_mesh
from splinepress_stages.runner import Runner

SUFFIXES = [*(known.suffixes[0] for known in FORMATS), ".gltf"]
# Each extension, and whether to write it as text.
FORMS = [(suffix, False) for suffix in SUFFIXES]
FORMS += [(known.suffixes[0], True) for known in FORMATS if "text" in known.keys]

_SQUARE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]
_TRIANGLE = [(0, 0, 0), (1, 0, 0), (0, 1, 0)]
# The corners of each family, and what its further points are amid, from VTK's cell classes.
_FAMILIES = {
    "vertex": (_SQUARE[:1], ""),
    "line": (_SQUARE[:2], "01"),
    "triangle": (_TRIANGLE, "01 12 20"),
    "quad": (_SQUARE, "01 12 23 30 0123"),
    "polygon": ([(0, 0, 0), (2, 0, 0), (2, 2, 0), (1, 0.5, 0), (0, 2, 0)], ""),
    "tetra": ([*_TRIANGLE, (0, 0, 1)], "01 12 20 03 13 23"),
    "pyramid": ([*_SQUARE, (0.5, 0.5, 1)], "01 12 23 30 04 14 24 34 0123"),
    "wedge": (
        [*_TRIANGLE, *((x, y, 1) for x, y, _ in _TRIANGLE)],
        "01 12 20 34 45 53 03 14 25 0143 1254 2035",
    ),
    "hexahedron": (
        [*_SQUARE, *((x, y, 1) for x, y, _ in _SQUARE)],
        "01 12 23 30 45 56 67 74 04 15 26 37 0347 1256 0145 2367 0123 4567 01234567",
    ),
}
TYPES = sorted(set().union(*(known.cells for known in FORMATS)))


def one_cell(cell_type):
    family = cell_type.rstrip("0123456789")
    corners, middles = np.array(_FAMILIES[family][0], float), _FAMILIES[family][1].split()
    points = np.array([*corners, *(corners[list(map(int, m))].mean(axis=0) for m in middles)])
    count = int(cell_type[len(family) :] or len(corners))
    return Mesh(points[:count], (Cells(cell_type, np.arange(count)[None]),))


def side_by_side(*cell_types):
    points, blocks = np.empty((0, 3)), []
    for place, mesh in enumerate(map(one_cell, cell_types)):
        blocks.append(Cells(mesh.cells[0].type, mesh.cells[0].points + len(points)))
        points = np.concatenate([points, mesh.points + np.array([3 * place, 0, 0])])
    return Mesh(points, tuple(blocks))


def tetrahedron(**changes):
    """Its coordinates are exact in every format, and its points in the order of their use."""
    points = [(0, 0, 0), (0, 2, 0), (1, 0, 0), (0, 0, 3)]
    mesh = Mesh.of_triangles(points, [(0, 1, 2), (0, 2, 3), (2, 1, 3), (1, 0, 3)])
    return replace(mesh, **changes)


def with_cell_data(mesh, **data):
    return replace(mesh, cells=(replace(mesh.cells[0], data=data),))


def write(mesh, path, **keys):
    """Return the details and the notes."""
    runner = Runner()
    return write_mesh(mesh, path, MeshOutput(**keys), runner), " | ".join(runner.notes)


def through(mesh, path, **keys):
    """Return what is read back, and the losses that were named."""
    details, notes = write(mesh, path, **keys)
    return read_mesh(path), notes if "losses" in details else ""


def from_text(folder, name, text):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_mesh(folder / name)


def listed(mesh):
    """Return each cell as its type and its points."""
    return [(cells.type, row) for cells in mesh.cells for row in cells.points.tolist()]


def area_and_volume(points, triangles):
    a, b, c = np.moveaxis(points[triangles] - points[triangles].mean(axis=(0, 1)), 1, 0)
    normals = np.cross(b - a, c - a)
    return np.linalg.norm(normals, axis=1).sum() / 2, (a * normals).sum() / 6
