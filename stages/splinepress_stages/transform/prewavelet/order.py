"""What it takes to give a mesh back as it was: its vertex order, its cells and their data."""

from dataclasses import replace

import numpy as np

from splinepress_stages.errors import FormatError
from splinepress_stages.geometry.arrays import Array, Integers
from splinepress_stages.geometry.mesh import Cells, Mesh, dimension_of
from splinepress_stages.geometry.mesh_shapes import corner_count
from splinepress_stages.refine.subdivision import canonical
from splinepress_stages.store import fields
from splinepress_stages.store.integers import MOST_VALUES
from splinepress_stages.store.predicted import chain, pack_array, unpack_array
from splinepress_stages.transform.prewavelet.header import Block, Column, MeshHeader


def write_order(mesh: Mesh, order: Integers, triangles: Integers) -> bytes:
    """Code a mesh against the triangles that are decoded, whose vertex i is the mesh's `order[i]`.

    A triangle is named by its place among them once they are sorted, which follows the mesh's own
    order closely as a rule.
    """
    own = [cells.points for cells in mesh.cells if cells.type == "triangle"]
    own_sorted, origins = canonical(np.concatenate([np.empty((0, 3), np.int64), *own]))
    known = canonical(order[triangles])[0]
    places = np.empty((len(own_sorted), 2), np.int64)
    places[origins // 3] = np.column_stack([_places_in(known, own_sorted), origins % 3])
    data = pack_array(np.argsort(order)) + pack_array(places)
    for cells in mesh.cells:
        if cells.type != "triangle":
            data += pack_array(cells.points)
        data += b"".join(_write_data(array, cells.points) for array in cells.data.values())
    return data


def listed_triangles(mesh: Mesh, triangles: Integers) -> Integers:
    """Return the triangles to code: a mesh's surface, and those listed inside its volume."""
    own = [cells.points for cells in mesh.cells if cells.type == "triangle"]
    if not own or all(cells.dimension < 3 for cells in mesh.cells):
        return triangles
    return np.unique(canonical(np.concatenate([triangles, *own]))[0], axis=0)


def read_order(data: bytes, header: MeshHeader, decoded: Mesh) -> Mesh:
    """Undo `write_order`."""
    cursor, vertices = fields.Cursor(data), len(decoded.points)
    ranks = _within(unpack_array(cursor, (vertices,), "int64"), vertices)
    if np.unique(ranks).size != vertices:
        raise FormatError("its order of vertices names one twice")
    known = canonical(np.argsort(ranks)[decoded.cells[0].points])[0]
    count = sum(block.count for block in header.blocks if block.type == "triangle")
    places = unpack_array(cursor, (_few_enough(count, 2), 2), "int64")
    turns = (np.arange(3) - _within(places[:, 1:], 3)) % 3
    triangles = known[_within(places[:, :1], len(known)), turns]
    blocks = []
    for block in header.blocks:
        _check(block)
        if block.type == "triangle":
            points, triangles = triangles[: block.count], triangles[block.count :]
        else:
            points = _within(unpack_array(cursor, (block.count, block.corners), "int64"), vertices)
        arrays = {column.name: _read_data(cursor, column, points) for column in block.data}
        blocks.append(Cells(block.type, points, arrays))
    cursor.finish()
    return replace(
        decoded,
        points=decoded.points[ranks],
        cells=tuple(blocks),
        data={name: array[ranks] for name, array in decoded.data.items()},
        groups={(dimension, tag): name for dimension, tag, name in header.groups},
    )


def _write_data(array: Array, points: Integers) -> bytes:
    if array.ndim < 3:
        return pack_array(array)
    return pack_array(array.reshape(points.size, array.shape[2]), _earlier_corners(points))


def _read_data(cursor: fields.Cursor, column: Column, points: Integers) -> Array:
    if len(column.shape) < 2:
        return unpack_array(cursor, (len(points), *column.shape), column.dtype)
    rows = unpack_array(
        cursor, (points.size, column.shape[1]), column.dtype, _earlier_corners(points)
    )
    return rows.reshape(len(points), *column.shape)


def _earlier_corners(points: Integers) -> Integers:
    """Predict data on a corner by the last corner at the same vertex: only seams differ."""
    order, parents = np.argsort(points, axis=None, kind="stable"), chain(points.size)
    repeats = np.flatnonzero(np.diff(points.ravel()[order]) == 0)
    parents[order[repeats + 1], :2] = order[repeats, None]
    return parents


def _places_in(known: Integers, wanted: Integers) -> Integers:
    """Find rows among sorted ones."""
    leads, wanted_leads = (rows[:, 0] << 31 | rows[:, 1] for rows in (known, wanted))
    keys = np.searchsorted(leads, leads) << 31 | known[:, 2]
    return np.searchsorted(keys, np.searchsorted(leads, wanted_leads) << 31 | wanted[:, 2])


def _check(block: Block) -> None:
    _few_enough(block.count, block.corners)
    is_known = dimension_of(block.type) is not None
    on_corners = {column.shape[0] for column in block.data if len(column.shape) == 2}
    if (
        not is_known
        or block.corners < (corner_count(block.type) or 1)
        or on_corners - {block.corners}
    ):
        raise FormatError(f"its cells of type {block.type!r} cannot have {block.corners} corners")


def _few_enough(rows: int, width: int) -> int:
    if rows * width > MOST_VALUES:
        raise FormatError(f"its cells are past the limit of {MOST_VALUES} values")
    return rows


def _within(numbers: Integers, stop: int) -> Integers:
    if numbers.size and not 0 <= numbers.min() <= numbers.max() < stop:
        raise FormatError(f"a cell or vertex has a number outside 0 to {stop - 1}")
    return numbers
