"""The placed parts of a scene as one mesh."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Array, Floats
from splinepress_stages.geometry.mesh import GROUP, Cells, Mesh
from splinepress_stages.geometry.mesh_surface import joined

# A small file can place a part, or a node that holds others, any number of times.
MOST_NODES = 200_000
MOST_PLACED = 500_000_000  # coordinates and indices
MOST_DEPTH = 256


class Part(NamedTuple):
    """A mesh in its place."""

    name: str
    mesh: Mesh
    matrix: Floats  # 4 x 4, acting on columns


def check_walk(nodes: int, depth: int) -> None:
    """Refuse a scene that is too large or too deep, as one that contains itself is."""
    if depth > MOST_DEPTH:
        raise InputError(f"its scene contains itself, or nests over {MOST_DEPTH} deep; flatten it")
    if nodes > MOST_NODES:
        raise InputError(f"its scene places more than {MOST_NODES:,} nodes; export fewer")


def flattened(parts: list[Part]) -> Mesh:
    """Apply each part's transform and join them all. Several become groups, or keep theirs."""
    if sum(part.mesh.raw_bytes // 4 for part in parts) > MOST_PLACED:
        raise InputError(f"its scene places more than {MOST_PLACED:,} numbers; export fewer parts")
    meshes = [_placed(part.mesh, part.matrix) for part in parts]
    if len(meshes) < 2:
        lone = meshes[0] if meshes else Mesh(np.empty((0, 3)), ())
        return replace(lone, cells=joined(list(lone.cells))) if lone.groups else lone
    blocks, groups, first = [], dict[tuple[int, int], str](), 0
    tags: dict[str, int] = {}
    for part, mesh in zip(parts, meshes, strict=True):
        for cells in mesh.cells:
            own, places = np.unique(cells.data.get(GROUP, 0), return_inverse=True)
            called = [mesh.groups.get((cells.dimension, tag), part.name) for tag in own.tolist()]
            new = [tags.setdefault(name, len(tags) + 1) for name in called]
            data = {**cells.data, GROUP: np.full(len(cells), np.take(new, places))}
            blocks.append(Cells(cells.type, cells.points + first, data))
            groups |= {(cells.dimension, tags[name]): name for name in called}
        first += len(mesh.points)
    if len(tags) == 1:
        groups = {}
        blocks = [replace(c, data={k: v for k, v in c.data.items() if k != GROUP}) for c in blocks]
    names = dict.fromkeys(name for mesh in meshes for name in mesh.data)
    data = {name: _gathered(meshes, name) for name in names}
    points = np.concatenate([mesh.points for mesh in meshes])
    return Mesh(points, joined(blocks), data, groups=groups)


def _gathered(meshes: list[Mesh], name: str) -> Array:
    """Join point data. Where a part lacks it, it is zero, and a colour is white."""
    held = [mesh.data[name] for mesh in meshes if name in mesh.data]
    width, count = max(values[:1].size for values in held), sum(len(m.points) for m in meshes)
    whole, first = np.full((count, width), 255 * (name == "colour"), np.result_type(*held)), 0
    for mesh in meshes:
        if (values := mesh.data.get(name)) is not None:
            whole[first : first + len(values), : values[:1].size] = values.reshape(len(values), -1)
        first += len(mesh.points)
    return whole[:, 0] if width == 1 else whole


def _times(matrix: Floats, vectors: Array) -> Floats:
    """Multiply without BLAS, and exactly where the matrix only swaps axes."""
    product = np.zeros((len(vectors), 3))
    for row, column in zip(*np.nonzero(matrix), strict=True):
        product[:, row] += matrix[row, column] * vectors[:, column]
    return product


def _placed(mesh: Mesh, matrix: Floats) -> Mesh:
    if not np.isfinite(matrix).all():
        raise InputError("a transform in its scene is not finite; export it again")
    linear, data, blocks = matrix[:3, :3], dict(mesh.data), mesh.cells
    points = _times(linear, mesh.points)
    if matrix[:3, 3].any():
        points += matrix[:3, 3]
    cofactors = np.cross(linear[[1, 2, 0]], linear[[2, 0, 1]])
    is_mirror = (cofactors[0] * linear[0]).sum() < 0
    if "normal" in data:
        data["normal"] = normals = _times(-cofactors if is_mirror else cofactors, data["normal"])
        if not np.allclose(linear @ linear.T, np.eye(3)):
            lengths = np.linalg.norm(normals, axis=1, keepdims=True)
            normals /= np.where(lengths, lengths, 1)
    if is_mirror:
        blocks = tuple(
            c.parts(c.type, np.arange(len(c)), np.array([[0, 2, 1]])) if c.dimension == 2 else c
            for c in blocks
        )
    return replace(mesh, points=points, cells=blocks, data=data)
