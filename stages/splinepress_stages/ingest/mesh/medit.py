"""Medit's text and binary formats. Cells' references become groups."""

import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.mesh import GROUP, REFERENCE, Cells, Mesh
from splinepress_stages.geometry.mesh_shapes import size_of
from splinepress_stages.ingest.mesh.parsing import (
    cut_short,
    mapped,
    numbers,
    text_of,
    whole,
    without_comments,
    word_starts,
)

_CELLS = {
    "edges": "line",
    "triangles": "triangle",
    "quadrilaterals": "quad",
    "tetrahedra": "tetra",
    "pyramids": "pyramid",
    "prisms": "wedge",
    "hexahedra": "hexahedron",
    "hexaedra": "hexahedron",
    "edgesp2": "line3",
    "trianglesp2": "triangle6",
    "quadrilateralsq2": "quad9",
    "tetrahedrap2": "tetra10",
}
# The keywords' numbers in a binary file.
_CODES = {3: "dimension", 4: "vertices", 5: "edges", 6: "triangles", 7: "quadrilaterals"}
_CODES |= {8: "tetrahedra", 9: "prisms", 10: "hexahedra", 24: "trianglesp2", 25: "edgesp2"}
_CODES |= {27: "quadrilateralsq2", 30: "tetrahedrap2", 49: "pyramids", 54: "end"}
# For each version: the types of a count or index, of a coordinate, and of a place in the file.
_VERSIONS = {1: "i4 f4 i4", 2: "i4 f8 i4", 3: "i4 f8 i8", 4: "i8 f8 i8"}
_KEYWORD = re.compile(rb"(?!nan|inf)[a-z]\w*")


# A keyword, with its rows and their references unless it is unknown.
Section = tuple[str, Array, Array]
_ROWS_AT_ONCE = 1 << 13
_NOTHING = np.empty(0)


def read_medit(path: Path) -> Mesh:
    """Read the points and cells."""
    is_binary = path.suffix.lower() == ".meshb"
    points, data, blocks, losses = np.empty((0, 3)), {}, [], []
    for name, rows, references in _binary_sections(path) if is_binary else _text_sections(path):
        has_references = references.any()
        if name == "vertices":
            points = _by_columns(rows, np.float64, 0)
            data = {REFERENCE: whole(references.copy(), "references")} if has_references else {}
        elif name in _CELLS:
            groups = {GROUP: whole(references.copy(), "references")} if has_references else {}
            blocks.append(Cells(_CELLS[name], _by_columns(rows, np.int64, 1), groups))
        else:
            losses.append(f"its section {name!r} is dropped")
    return Mesh(points, tuple(blocks), data, losses=tuple(losses))


def _by_columns(rows: Array, dtype: type, first: int) -> Array:
    """Return `rows - first`. NumPy is much faster on long columns than on short rows."""
    result: Array = np.empty(rows.shape, dtype)
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        for source, target in zip(rows[part].T, result[part].T, strict=True):
            np.subtract(source, first, out=target)
    return result


def _text_sections(path: Path) -> Iterator[Section]:
    text, axes = without_comments(text_of(path)).lower(), 3
    starts = word_starts(text)
    lettered = starts[np.frombuffer(text, np.uint8)[starts] >= ord("a")]
    keywords = [found for at in lettered.tolist() if (found := _KEYWORD.match(text, at))]
    if not keywords or keywords[0][0] != b"meshversionformatted":
        raise InputError("it does not begin as a Medit file does; check its extension")
    if keywords[-1][0] != b"end":
        raise cut_short("before End")
    for keyword, following in pairwise(keywords[1:]):
        name, body = keyword[0].decode(), text[keyword.end() : following.start()]
        if name == "dimension":
            axes = int(body)
        elif name == "vertices" or name in _CELLS:
            values = numbers(body, name, np.int64 if name in _CELLS else np.float64)
            width = 1 + (size_of(_CELLS[name]) if name in _CELLS else axes)
            if not values.size or len(values) != 1 + values[0] * width:
                raise InputError(f"its {name} are not as many as it declares; export it again")
            rows = values[1:].reshape(-1, width)
            yield name, rows[:, :-1], rows[:, -1]
        else:
            yield name, _NOTHING, _NOTHING


def _binary_sections(path: Path) -> Iterator[Section]:
    data, at, axes = np.frombuffer(mapped(path), np.uint8), 4, 3
    if data[:4].tolist() not in ([1, 0, 0, 0], [0, 0, 0, 1]):
        raise InputError("it does not begin as a binary Medit file does; check its extension")

    def take(dtype: DTypeLike, count: int = 1) -> Array:
        nonlocal at
        row = np.dtype(dtype).newbyteorder("<" if data[0] else ">")
        start, at = at, at + count * row.itemsize
        if count < 0 or at > len(data):
            raise cut_short("before its end mark")
        return np.frombuffer(data, row, count, start)

    integer, real, place = _VERSIONS[take("i4").item()].split()
    while (name := _CODES.get(code := take("i4").item(), str(code))) != "end":
        following = take(place).item()
        if name == "dimension":
            axes = take("i4").item()
        elif name == "vertices" or name in _CELLS:
            values = (integer, (size_of(_CELLS[name]),)) if name in _CELLS else (real, (axes,))
            rows = take([("values", *values), ("reference", integer)], take(integer).item())
            yield name, rows["values"], rows["reference"]
        else:
            at = max(at, following)
            yield name, _NOTHING, _NOTHING
