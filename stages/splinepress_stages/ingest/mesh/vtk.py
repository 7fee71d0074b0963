"""VTK's legacy format: polygons, and unstructured and structured grids."""

import math
import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Array, Integers
from splinepress_stages.geometry.mesh import Mesh
from splinepress_stages.ingest.mesh.fields import with_plain_data
from splinepress_stages.ingest.mesh.parsing import (
    chain_pieces,
    cut_short,
    face_blocks,
    numbers,
    spans,
    text_of,
    whole,
    word_starts,
)
from splinepress_stages.ingest.mesh.vtk_cells import (
    grid_cells,
    grid_shape,
    typed_cells,
    with_upright_wedges,
)

TYPES = {
    "char": "i1",
    "signed_char": "i1",
    "unsigned_char": "u1",
    "short": "i2",
    "unsigned_short": "u2",
    "int": "i4",
    "unsigned_int": "u4",
    "long": "i8",
    "unsigned_long": "u8",
    "vtkidtype": "i4",
    "vtktypeint8": "i1",
    "vtktypeuint8": "u1",
    "vtktypeint16": "i2",
    "vtktypeuint16": "u2",
    "vtktypeuint32": "u4",
    "vtktypeint32": "i4",
    "vtktypeint64": "i8",
    "vtktypeuint64": "u8",
    "float": "f4",
    "double": "f8",
}
# The sections of cells, in the order in which their data comes, and the points of each piece.
_SECTIONS = {"VERTICES": 1, "LINES": 2, "POLYGONS": 0, "TRIANGLE_STRIPS": 3}
_WIDTHS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1}
_AXES = ("X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES")
_LINE = re.compile(rb"\s*([^\n]*)\n?")
_BLANK_LINE = re.compile(rb"\n\r?\n|$")


class _Cursor:
    """A place in a file of header lines, each followed by numbers."""

    def __init__(self, data: bytes, at: int) -> None:
        self.data, self.at = data, at
        self.is_binary = self.words()[0].upper() == "BINARY"
        self.starts = word_starts(b"" if self.is_binary else data)

    def words(self) -> list[str]:
        while line := _LINE.match(self.data, self.at):
            self.at = line.end()
            if line[1].strip() != b"METADATA":
                return line[1].decode(errors="replace").split()
            self.at = next(_BLANK_LINE.finditer(self.data, self.at)).end()
        return []

    def comes(self, keyword: bytes) -> bool:
        return self.data[self.at : self.at + 64].lstrip().upper().startswith(keyword)

    def values(self, count: int, kind: str) -> Array:
        dtype, start = np.dtype(TYPES[kind.lower()]), self.at
        if self.is_binary:
            self.at += count * dtype.itemsize
            if count < 0 or self.at > len(self.data):
                raise cut_short("inside a section")
            return np.frombuffer(self.data, dtype.newbyteorder(">"), count, start).astype(dtype)
        last = int(np.searchsorted(self.starts, start)) + count
        if count < 0 or last > len(self.starts):
            raise cut_short("inside a section")
        self.at = int(self.starts[last]) if last < len(self.starts) else len(self.data)
        text = self.data[start : self.at]
        if dtype.kind == "f":  # text may well have more digits than its type
            return numbers(text, "sections", np.float64, count)
        values = numbers(text, "sections", np.uint64 if dtype == np.uint64 else np.int64, count)
        return values.astype(dtype) if np.array_equal(values.astype(dtype), values) else values

    def rows(self, count: int, width: int, kind: str) -> Array:
        values = self.values(count * width, kind)
        return values if width == 1 else values.reshape(count, width)

    def cells(self, count: int, size: int) -> tuple[Integers, Integers]:
        """Return the indices of some cells, and how many each has."""
        if self.comes(b"OFFSETS"):
            sizes = np.diff(whole(self.values(count, self.words()[1]), "offsets"))
            indices = whole(self.values(size, self.words()[1]), "cells")
        else:
            indices, sizes = _counted(self.values(size, "int"), count)
        if sizes.sum() != len(indices) or (sizes < 0).any():
            raise InputError("its offsets do not match its cells; export it again")
        return indices, sizes


def _counted(values: Array, count: int) -> tuple[Integers, Integers]:
    """Split cells that each begin with their number of points."""
    if count and len(values) == count * (int(values[0]) + 1):
        rows = values.reshape(count, -1)
        if (rows[:, 0] == values[0]).all():
            return rows[:, 1:].astype(np.int64).ravel(), rows[:, 0].astype(np.int64)
    from splinepress_stages.ingest.mesh.ragged import locate

    starts, counts, end = locate(values.astype(np.float64), min(count, len(values)), [(1, 1)])
    if end != len(values):
        raise cut_short("inside its cells")
    return values[spans(starts[0], counts[0])].astype(np.int64), counts[0]


def read_vtk(path: Path) -> Mesh:
    """Read any kind of data set, with its data."""
    content = path.read_bytes()
    content = content if re.search(rb"(?i)\nBINARY\s", content[:1024]) else text_of(path)
    if not (title := re.match(rb"(?i)\s*# vtk DataFile[^\n]*\n[^\n]*\n", content)):
        raise InputError("it does not begin as a VTK file does; check its extension")
    cursor = _Cursor(content, title.end())
    dataset = cursor.words()[1].upper()
    shape: tuple[int, ...] = ()
    axes: dict[str, Array] = {"ORIGIN": np.zeros(3), "SPACING": np.ones(3)}
    points, types, cells, losses = np.empty((0, 3)), np.empty(0, np.int64), {}, []
    data: dict[str, dict[str, Array]] = {"POINT_DATA": {}, "CELL_DATA": {}, "": {}}
    current, count = data[""], 0
    while words := cursor.words():
        keyword = words[0].upper()
        if keyword == "POINTS":
            points = cursor.rows(int(words[1]), 3, words[2])
        elif keyword == "DIMENSIONS":
            indices, sizes, types = grid_cells(shape := grid_shape(words[1:]))
            cells["CELLS"] = indices, sizes
        elif keyword in ("ORIGIN", "SPACING", "ASPECT_RATIO"):
            axes[keyword.replace("ASPECT_RATIO", "SPACING")] = np.array(words[1:], np.float64)
        elif keyword in _AXES:
            axes[keyword] = cursor.values(int(words[1]), words[2])
        elif keyword == "CELL_TYPES":
            types = cursor.values(int(words[1]), "int")
        elif keyword in _SECTIONS or keyword == "CELLS":
            cells[keyword] = cursor.cells(int(words[1]), int(words[2]))
        elif keyword in data:
            current, count = data[keyword], int(words[1])
        elif keyword == "LOOKUP_TABLE":
            cursor.rows(int(words[2]), 4, "unsigned_char" if cursor.is_binary else "float")
            losses.append("its lookup tables are dropped")
        else:
            current |= _attributes(cursor, words, count)
    if dataset in ("STRUCTURED_POINTS", "RECTILINEAR_GRID"):
        points = _grid_points(shape, axes, is_even=dataset == "STRUCTURED_POINTS")
    if shape and len(points) != math.prod(shape):
        raise InputError("its points do not match its DIMENSIONS; export it again")
    losses += [f"its field data {name!r} is dropped" for name in data[""]]
    total = sum(len(sizes) for _, sizes in cells.values())
    for place, expected in (("POINT_DATA", len(points)), ("CELL_DATA", total)):
        if any(len(values) != expected for values in data[place].values()):
            raise InputError(f"its {place} does not have {expected:,} rows; export it again")
    blocks = typed_cells(*cells["CELLS"], types, data["CELL_DATA"]) if "CELLS" in cells else []
    first = 0
    for keyword in filter(cells.__contains__, _SECTIONS):
        indices, sizes = cells[keyword]
        own = {name: v[first : first + len(sizes)] for name, v in data["CELL_DATA"].items()}
        first += len(sizes)
        if size := _SECTIONS[keyword]:
            blocks.append(chain_pieces(indices, sizes, size, own))
        else:
            blocks += face_blocks(indices, sizes, own, {}, losses)
    mesh = Mesh(points, tuple(blocks), data["POINT_DATA"], losses=tuple(losses))
    return with_plain_data(with_upright_wedges(mesh))


def _grid_points(shape: tuple[int, ...], axes: dict[str, Array], *, is_even: bool) -> Array:
    if is_even:
        steps = zip(shape, axes["ORIGIN"], axes["SPACING"], strict=True)
        lines = [start + step * np.arange(count) for count, start, step in steps]
    else:
        lines = [axes[keyword] for keyword in _AXES]
    if tuple(map(len, lines)) != shape:
        raise InputError("its axes do not match its DIMENSIONS; export it again")
    return np.stack([axis.ravel("F") for axis in np.meshgrid(*lines, indexing="ij")], axis=1)


def _attributes(cursor: _Cursor, words: list[str], count: int) -> dict[str, Array]:
    keyword, name = words[0].upper(), unquote(words[1])
    if keyword == "FIELD":
        fields = {}
        for _ in range(int(words[2])):
            name, width, rows, kind = cursor.words()
            fields[unquote(name)] = cursor.rows(int(rows), int(width), kind)
        return fields
    if keyword == "SCALARS":
        if cursor.comes(b"LOOKUP_TABLE"):
            cursor.words()
        return {name: cursor.rows(count, int([*words, "1"][3]), words[2])}
    if keyword == "COLOR_SCALARS":
        kind = "unsigned_char" if cursor.is_binary else "float"
        return {"colour": cursor.rows(count, int(words[2]), kind)}
    if keyword == "TEXTURE_COORDINATES":
        return {"uv": cursor.rows(count, int(words[2]), words[3])}
    values = cursor.rows(count, _WIDTHS[keyword], words[2])
    return {"normal" if keyword == "NORMALS" else name: values}
