"""Surfaces in VTK's legacy POLYDATA format, which meshio does not read."""

import re
from urllib.parse import unquote

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Array, Integers
from splinepress_stages.geometry.mesh import Mesh
from splinepress_stages.ingest.mesh.parsing import (
    chain_pieces,
    cut_short,
    face_blocks,
    numbers,
    spans,
    whole,
    word_starts,
)

_TYPES = {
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
    "vtktypeint32": "i4",
    "vtktypeint64": "i8",
    "vtktypeuint64": "u8",
    "float": "f4",
    "double": "f8",
}
# The sections of cells, in the order in which their data comes, and the points of each piece.
_SECTIONS = {"VERTICES": 1, "LINES": 2, "POLYGONS": 0, "TRIANGLE_STRIPS": 3}
_WIDTHS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1}
_LINE = re.compile(rb"\s*([^\n]*)\n?")
_BLANK_LINE = re.compile(rb"\n\r?\n|$")


class _Cursor:
    """A place in a file of header lines, each followed by numbers."""

    def __init__(self, data: bytes) -> None:
        self.data, self.at = data, data.index(b"\n", data.index(b"\n") + 1)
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
        dtype, start = np.dtype(_TYPES[kind.lower()]), self.at
        if self.is_binary:
            self.at += count * dtype.itemsize
            if count < 0 or self.at > len(self.data):
                raise cut_short("inside a section")
            return np.frombuffer(self.data, dtype.newbyteorder(">"), count, start).astype(dtype)
        last = int(np.searchsorted(self.starts, start)) + count
        if count < 0 or last > len(self.starts):
            raise cut_short("inside a section")
        self.at = int(self.starts[last]) if last < len(self.starts) else len(self.data)
        values = numbers(self.data[start : self.at], "sections", count=count)
        return values if dtype.kind == "f" else whole(values, "sections").astype(dtype)

    def rows(self, count: int, width: int, kind: str) -> Array:
        values = self.values(count * width, kind)
        return values if width == 1 else values.reshape(count, width)

    def cells(self, count: int, size: int) -> tuple[Integers, Integers]:
        """Return the indices of some cells, and how many each has."""
        if self.comes(b"OFFSETS"):
            sizes = np.diff(whole(self.values(count, self.words()[1]), "offsets"))
            indices = whole(self.values(size, self.words()[1]), "cells")
        else:
            from splinepress_stages.ingest.mesh.ragged import locate

            units = self.values(size, "int").astype(np.float64)
            starts, counts, end = locate(units, min(count, size), [(1, 1)])
            if end != size:
                raise cut_short("inside its cells")
            sizes, indices = counts[0], whole(units[spans(starts[0], counts[0])], "cells")
        if sizes.sum() != len(indices) or (sizes < 0).any():
            raise InputError("its offsets do not match its cells; export it again")
        return indices, sizes


def read_polydata(content: bytes) -> Mesh:
    """Read vertices, lines, polygons and strips, with their data."""
    cursor, points, cells, losses = _Cursor(content), np.empty((0, 3)), {}, []
    data: dict[str, dict[str, Array]] = {"POINT_DATA": {}, "CELL_DATA": {}, "": {}}
    current, count = data[""], 0
    while words := cursor.words():
        keyword = words[0].upper()
        if keyword == "POINTS":
            points = cursor.rows(int(words[1]), 3, words[2])
        elif keyword in _SECTIONS:
            cells[keyword] = cursor.cells(int(words[1]), int(words[2]))
        elif keyword in data:
            current, count = data[keyword], int(words[1])
        elif keyword == "LOOKUP_TABLE":
            cursor.rows(int(words[2]), 4, "unsigned_char" if cursor.is_binary else "float")
            losses.append("its lookup tables are dropped")
        elif keyword != "DATASET":
            current |= _attributes(cursor, words, count)
    losses += [f"its field data {name!r} is dropped" for name in data[""]]
    total = sum(len(sizes) for _, sizes in cells.values())
    for place, expected in (("POINT_DATA", len(points)), ("CELL_DATA", total)):
        if any(len(values) != expected for values in data[place].values()):
            raise InputError(f"its {place} does not have {expected:,} rows; export it again")
    blocks, first = [], 0
    for keyword in filter(cells.__contains__, _SECTIONS):
        indices, sizes = cells[keyword]
        own = {name: v[first : first + len(sizes)] for name, v in data["CELL_DATA"].items()}
        first += len(sizes)
        if size := _SECTIONS[keyword]:
            blocks.append(chain_pieces(indices, sizes, size, own))
        else:
            blocks += face_blocks(indices, sizes, own, {}, losses)
    return Mesh(points, tuple(blocks), data["POINT_DATA"], losses=tuple(losses))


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
