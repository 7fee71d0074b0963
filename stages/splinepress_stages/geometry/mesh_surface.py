"""The surface of any mesh: the boundary of its volume cells, as flat faces or as triangles."""

from dataclasses import replace

import numpy as np

from splinepress_stages.geometry.arrays import Flags, Floats, Integers
from splinepress_stages.geometry.mesh import GROUP, Cells, Mesh, face_type
from splinepress_stages.geometry.mesh_polygons import triangulate
from splinepress_stages.geometry.mesh_shapes import (
    FACE_TYPES,
    PIECES,
    REVERSED,
    SOLIDS,
    corner_count,
    family_of,
)
from splinepress_stages.geometry.mesh_weld import unique_rows


def surface_triangles(mesh: Mesh) -> Integers:
    """Return the (n, 3) triangles of a mesh's faces and of the boundary of its volume cells."""
    bare = Mesh(mesh.points, tuple(Cells(c.type, c.points) for c in mesh.cells if c.dimension > 1))
    faces = [flat for cells in boundary(bare).cells for flat in flat_pieces(cells)]
    triangles = [triangulate(mesh.points, cells).points for cells in faces]
    return np.concatenate([np.empty((0, 3), np.int64), *triangles])


def first_order(cells: Cells) -> Cells:
    """Return cells of the corners alone."""
    corners = corner_count(cells.type)
    if corners in (None, cells.points.shape[1]):
        return cells
    return cells.parts(family_of(cells.type), np.arange(len(cells)), np.arange(corners or 0)[None])


def flat_pieces(cells: Cells) -> list[Cells]:
    """Split second-order lines and faces at their middle points. Higher orders keep corners."""
    if cells.type not in PIECES:
        return [first_order(cells)]
    blocks = []
    for size in sorted({len(piece) for piece in PIECES[cells.type]}):
        pieces = np.array([piece for piece in PIECES[cells.type] if len(piece) == size])
        owners = np.repeat(np.arange(len(cells)), len(pieces))
        name = "line" if size == 2 else face_type(size)
        blocks.append(cells.parts(name, owners, np.tile(pieces, (len(cells), 1))))
    return blocks


def boundary(mesh: Mesh) -> Mesh:
    """Replace volume cells by those of their faces that no other shares, facing outwards.

    A face has its cell's data, unless the mesh lists that face itself with data of its own. Listed
    faces between two volume cells go; other faces, lines and all points stay.
    """
    solids = joined([cells for cells in mesh.cells if cells.dimension == 3])
    if not solids:
        return mesh
    # Gmsh 2 lists a cell once for each group that it is in.
    solids = tuple(cells.rows(unique_rows(cells.points)[0]) for cells in solids)
    sides = [(cells, face) for cells in solids for face in SOLIDS[family_of(cells.type)].faces]
    others = [cells for cells in mesh.cells if cells.dimension < 3]
    keys = [_key(cells.points[:, face]) for cells, face in sides]
    inner = sum(map(len, keys))
    keys += [_key(first_order(cells).points) for cells in others]
    first, places = unique_rows(np.concatenate(keys))
    sharers = np.bincount(places[:inner], minlength=len(first))
    pieces = np.split(places, np.cumsum([len(key) for key in keys])[:-1])
    shift, groups = _solid_groups(mesh)

    faces: list[tuple[Cells, Integers]] = []
    for (cells, face), place in zip(sides, pieces, strict=False):
        owners = np.flatnonzero(sharers[place] == 1)
        outer = _outward(mesh.points, cells.rows(owners), face)
        if GROUP in outer.data and shift:
            tags = outer.data[GROUP]
            outer = replace(outer, data={**outer.data, GROUP: np.where(tags, tags + shift, 0)})
        faces.append((outer, place[owners]))
    loose = []
    for cells, place in zip(others, pieces[len(sides) :], strict=True):
        rows = np.full(len(first), -1)
        rows[place] = np.arange(len(cells))
        faces = [(_with_data(outer, cells, rows[at]), at) for outer, at in faces]
        loose.append(cells.rows(sharers[place] == 0))
    return replace(mesh, cells=joined([outer for outer, _ in faces] + loose), groups=groups)


def joined(blocks: list[Cells]) -> tuple[Cells, ...]:
    """Join blocks of the same type and size, in the order in which each first comes."""
    alike: dict[tuple[str, int], list[Cells]] = {}
    for cells in filter(len, blocks):
        alike.setdefault((cells.type, cells.points.shape[1]), []).append(cells)
    return tuple(_concatenated(same) for same in alike.values())


def _concatenated(blocks: list[Cells]) -> Cells:
    if len(blocks) == 1:
        return blocks[0]
    whole = Mesh(np.empty((0, 3)), tuple(blocks))
    data = {name: np.concatenate(whole.cell_data(name)) for name in whole.cell_names()}
    return Cells(blocks[0].type, np.concatenate([cells.points for cells in blocks]), data)


def _key(corners: Integers) -> Integers:
    """Return four numbers that are the same for the same triangle or quad, however it turns."""
    key = np.full((len(corners), 4), -1, np.int64)
    if corners.shape[1] in (3, 4):
        key[:, : corners.shape[1]] = np.sort(corners, axis=1)
    return key


def _outward(points: Floats, cells: Cells, face: tuple[int, ...]) -> Cells:
    """Return one face of each cell. Programs differ on which way cells turn, so it is measured."""
    solid, size = SOLIDS[family_of(cells.type)], cells.points.shape[1]
    nodes = np.array(solid.nodes(face, size if size in solid.second_orders else solid.corners))
    backwards = nodes[list(REVERSED[len(nodes)])]
    turned = np.where(is_inverted(points, cells)[:, None], backwards, nodes)
    return cells.parts(FACE_TYPES[len(nodes)], np.arange(len(cells)), turned)


def is_inverted(points: Floats, cells: Cells) -> Flags:
    """Flag the volume cells that are inside out."""
    solid = SOLIDS[family_of(cells.type)]
    # A reader may ask before the indices are checked.
    corners = points.take(cells.points[:, : solid.corners], axis=0, mode="clip")
    corners = corners - corners[:, :1]
    fans = [(f[0], f[i], f[i + 1]) for f in solid.faces for i in range(1, len(f) - 1)]
    return np.asarray(np.linalg.det(corners[:, np.array(fans)]).sum(axis=1) < 0)


def _with_data(faces: Cells, listed: Cells, rows: Integers) -> Cells:
    """Give each face the data of its row in `listed`, where that is not -1."""
    data, is_listed = dict(faces.data), rows >= 0
    for name, values in listed.data.items():
        if values.ndim < 3 and is_listed.any():
            blank = np.zeros((len(faces), *values.shape[1:]), values.dtype)
            data[name] = data.get(name, blank).copy()
            data[name][is_listed] = values[rows[is_listed]]
    return replace(faces, data=data)


def _solid_groups(mesh: Mesh) -> tuple[int, dict[tuple[int, int], str]]:
    """Return what to add to volumes' tags to keep them apart from faces' tags, and the names."""
    tags: dict[int, set[int]] = {2: set(), 3: set()}
    for cells in mesh.cells:
        if cells.dimension in tags and GROUP in cells.data:
            tags[cells.dimension].update(np.unique(cells.data[GROUP]).tolist())
    shift = max(tags[2]) if tags[2] & tags[3] else 0
    names = {key: name for key, name in mesh.groups.items() if key[0] < 3}
    for (dimension, tag), name in mesh.groups.items():
        if dimension == 3:
            names[2, tag + shift] = name
    return shift, names
