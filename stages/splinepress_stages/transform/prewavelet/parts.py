"""A chunk's parts: for each level its layer, then the exact data of the vertices that it adds."""

from collections.abc import Sequence

import numpy as np

from splinepress_stages.errors import FormatError
from splinepress_stages.geometry.arrays import Array, Integers
from splinepress_stages.geometry.mesh import Cells, Mesh
from splinepress_stages.store import fields
from splinepress_stages.store.predicted import (
    from_integers,
    pack_predicted,
    to_integers,
    unpack_predicted,
)
from splinepress_stages.transform.prewavelet import streams
from splinepress_stages.transform.prewavelet.header import (
    MOST_LEVELS,
    REMESHED,
    WIDEST_ROW,
    Column,
    MeshHeader,
)
from splinepress_stages.transform.prewavelet.layer import Layer
from splinepress_stages.transform.prewavelet.streams import Coded


def write_parts(tag: int, levels: Sequence[Coded], exact: Sequence[Array]) -> list[bytes]:
    """Join levels with arrays that have a row for each vertex of the finest."""
    coded = [to_integers(array) for array in exact]
    parts: list[bytes] = []
    first = 0
    for level in levels:
        head = b"" if parts else b"".join(map(fields.count, [tag, *(code for code, _ in coded)]))
        stop = len(level.layer.values)
        rows = (
            pack_predicted(whole[:stop], _parents(level.layer, array.dtype.name), first)
            for (_, whole), array in zip(coded, exact, strict=True)
        )
        parts.append(head + level.data + b"".join(rows))
        first = stop
    return parts


def read_parts(parts: Sequence[bytes], header: MeshHeader) -> Mesh:
    """Decode the level that some first parts of a chunk make."""
    exact = [column for column in header.columns if not column.bounded]
    width = sum(column.width for column in header.columns if column.bounded)
    if not 1 <= len(parts) <= MOST_LEVELS + 1:
        raise FormatError(f"a mesh has {len(parts)} levels")
    if width > WIDEST_ROW or (header.in_space and width != 3):
        raise FormatError(f"its header gives each vertex {width} bounded values")
    cursors = [fields.Cursor(part) for part in parts]
    cursors[0].count(REMESHED)
    codes = [cursors[0].count() for _ in exact]
    wholes = [np.empty((0, column.width), np.int64) for column in exact]
    layer = streams.read_base(cursors[0], width, header.in_space)
    for level, cursor in enumerate(cursors):
        layer = streams.read_mends(cursor, streams.read_step(cursor, layer) if level else layer)
        wholes = [
            unpack_predicted(cursor, known, _parents(layer, column.dtype))
            for known, column in zip(wholes, exact, strict=True)
        ]
        cursor.finish()
    arrays = map(from_integers, codes, wholes, (column.dtype for column in exact))
    return _assembled(header, layer, list(arrays))


def _assembled(header: MeshHeader, layer: Layer, exact: list[Array]) -> Mesh:
    arrays, first = [], 0
    for column in header.columns:
        if column.bounded:
            array, first = _cast(layer.values[:, first:], column), first + column.width
        else:
            array = exact.pop(0)
        arrays.append(array.reshape(len(array), *column.shape))
    axes = len(arrays) - len(header.data)
    points = np.hstack(arrays[:axes])
    if not np.isfinite(points).all():
        raise FormatError("a vertex is not finite")
    data = {column.name: array for column, array in zip(header.data, arrays[axes:], strict=True)}
    return Mesh(points, (Cells("triangle", layer.triangles),), data, header.frame)


def _cast(values: Array, column: Column) -> Array:
    if not column.dtype.startswith("float"):
        raise FormatError(f"it bounds {column.name!r}, which is not real-valued")
    largest = np.finfo(column.dtype).max
    cast: Array = np.clip(values[:, : column.width], -largest, largest).astype(column.dtype)
    return cast


def _parents(layer: Layer, dtype: str) -> Integers:
    """Predict colours and labels by a mean: a parallelogram would add up their noise."""
    return layer.parents if dtype.startswith("float") else layer.parents | [0, 0, -1]
