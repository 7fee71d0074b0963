"""PLY files, text or binary, with every property of their points, faces and edges."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.arrays import Array, Integers
from splinepress_stages.geometry.mesh import Cells, Mesh
from splinepress_stages.geometry.mesh_record import join_columns
from splinepress_stages.ingest.mesh.parsing import (
    as_colours,
    cut_short,
    face_blocks,
    numbers,
    spans,
    text_of,
    whole,
)

TYPES = {
    "char": "i1",
    "uchar": "u1",
    "short": "i2",
    "ushort": "u2",
    "int": "i4",
    "uint": "u4",
    "float": "f4",
    "double": "f8",
    "int8": "i1",
    "uint8": "u1",
    "int16": "i2",
    "uint16": "u2",
    "int32": "i4",
    "uint32": "u4",
    "float32": "f4",
    "float64": "f8",
}
_READ_ONLY_TYPES = {"int64": "i8", "uint64": "u8"}  # not PLY's own, but meshio writes them
# The names of the columns of each role; the first are the ones that are written.
COLUMNS = {
    "colour": (("red", "green", "blue", "alpha"), ("red", "green", "blue"), ("r", "g", "b")),
    "normal": (("nx", "ny", "nz"),),
    "uv": (("s", "t"), ("u", "v"), ("texture_u", "texture_v")),
}
EDGE_ENDS = ("vertex1", "vertex2")
_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}


@dataclass
class _Element:
    name: str
    count: int
    # The name and type of each property, and for a list the type of its length.
    properties: list[tuple[str, str, str | None]] = field(default_factory=list)
    columns: dict[str, Array] = field(default_factory=dict)
    lists: dict[str, tuple[Array, Integers]] = field(default_factory=dict)  # values and lengths


def read_ply(path: Path) -> Mesh:
    """Read faces and edges."""
    data = path.read_bytes()
    if not re.search(rb"\nformat\s+binary", data[: 1 << 16]):
        data = text_of(path)
    order, elements, start, losses = _header(data)
    # Text is read as though each word were one unit of a binary file.
    units = np.frombuffer(data, np.uint8)[start:] if order else numbers(data[start:], "elements")
    at = 0
    for element in elements:
        if element.count and element.properties:
            at += _read_element(element, units[at:], order)
    if len(units) > at and (not order or units[at:].tobytes().strip(b"\0 \r\n")):
        raise InputError("it holds more than its header declares; export it again")
    named = {element.name: element for element in elements if element.columns or element.lists}
    vertices = named.pop("vertex", _Element("vertex", 0))
    if vertices.count and not {"x", "y"} <= set(vertices.columns):
        raise InputError("its vertices have no x and y; export it again")
    points = np.zeros((vertices.count, 3))
    for axis, name in enumerate("xyz"):
        points[:, axis] = vertices.columns.pop(name, 0)
    losses += [f"its list {name!r} on vertices is dropped" for name in vertices.lists]
    blocks = _faces(named.pop("face"), losses) if "face" in named else []
    if "edge" in named and set(EDGE_ENDS) <= set(named["edge"].columns):
        columns = named.pop("edge").columns
        ends = np.stack([columns.pop(end) for end in EDGE_ENDS], axis=1)
        if "edge_data" in named and named["edge_data"].count == len(ends):
            columns |= named.pop("edge_data").columns
        blocks.append(Cells("line", whole(ends, "edges"), _data(columns, losses)))
    losses += [f"its element {name!r} is dropped" for name in named]
    return Mesh(points, tuple(blocks), _data(vertices.columns, losses), losses=tuple(losses))


def _header(data: bytes) -> tuple[str, list[_Element], int, list[str]]:
    if not (magic := re.match(rb"(?i)(\xef\xbb\xbf)?\s*ply\s", data)):
        raise InputError('it does not begin with "ply", so it is no PLY file; check its extension')
    if not (end := re.search(rb"\n[ \t]*end_header[ \t]*\r?\n", data)):
        raise cut_short("inside its header")
    order, types, losses = None, TYPES | _READ_ONLY_TYPES, []
    elements: list[_Element] = []
    for line in data[magic.end() : end.start()].split(b"\n"):
        match [word.decode(errors="replace") for word in line.split()]:
            case ["format", form, _] if form in _ORDERS:
                order = _ORDERS[form]
            case ["element", name, count] if re.fullmatch(r"[0-9]{1,18}", count):
                elements.append(_Element(name, int(count)))
            case ["property", kind, name] if elements and kind in types:
                elements[-1].properties.append((name, types[kind], None))
            case ["property", "list", length, kind, name] if (
                elements and kind in types and types.get(length, "f")[0] != "f"
            ):
                elements[-1].properties.append((name, types[kind], types[length]))
            case ["comment", "TextureFile", *_]:
                losses.append("its textures are dropped")
            case [] | ["comment" | "obj_info", *_]:
                pass
            case words:
                raise InputError(
                    f"its header has the line {' '.join(words)[:60]!r}; mend that line"
                )
    if order is None:
        raise InputError("its header has no format line; export it again")
    return order, elements, end.end(), losses


def _read_element(element: _Element, units: Array, order: str) -> int:
    """Fill an element's columns and lists, and return how many units it takes."""

    def stored(code: str) -> np.dtype:
        return np.dtype(order + code if order else "f8")

    def native(values: Array, code: str, name: str) -> Array:
        if order:
            return values.astype(code)
        if code[0] == "f":  # text may well have more digits than its type
            return values.astype(np.float64)
        values = whole(values, f"{name} values")
        return values.astype(code) if np.array_equal(values.astype(code), values) else values

    raw, cut = units.view(np.uint8), cut_short(f"inside its {element.count:,} {element.name} rows")
    # Nearly always each list is as long as in the first row, and then the rows are a table.
    fields: list[tuple[str, np.dtype, tuple[int, ...]]] = []
    size, lengths = 0, {}
    for index, (_, code, counter) in enumerate(element.properties):
        if counter:
            if size + stored(counter).itemsize > len(raw):
                raise cut
            lengths[index] = int(whole(np.frombuffer(raw, stored(counter), 1, size), "lists")[0])
            if not 0 <= lengths[index] * stored(code).itemsize <= len(raw):
                raise cut
            fields.append((f"n{index}", stored(counter), ()))
        fields.append((str(index), stored(code), (lengths[index],) if counter else ()))
        size = np.dtype(fields).itemsize
    if size * element.count <= len(raw):
        rows = np.frombuffer(raw, fields, element.count)
        if all((rows[f"n{index}"] == length).all() for index, length in lengths.items()):
            for index, (name, code, counter) in enumerate(element.properties):
                values = native(rows[str(index)], code, name)
                if counter:
                    element.lists[name] = values.ravel(), np.full(element.count, lengths[index])
                else:
                    element.columns[name] = values
            return size * element.count // units.itemsize
    if not lengths or element.count * len(element.properties) > len(units):
        raise cut

    from splinepress_stages.ingest.mesh.ragged import locate

    layout = [
        (
            stored(code).itemsize // units.itemsize,
            stored(counter).itemsize // units.itemsize if counter else 0,
        )
        for _, code, counter in element.properties
    ]
    starts, counts, end = locate(units, element.count, layout, is_big_endian=order == ">")
    if end < 0:
        raise cut
    for index, (name, code, counter) in enumerate(element.properties):
        taken = units[spans(starts[index], counts[index] * layout[index][0])]
        values = native(taken.view(stored(code)), code, name)
        if counter:
            element.lists[name] = values, counts[index]
        else:
            element.columns[name] = values
    return end


def _data(columns: dict[str, Array], losses: list[str]) -> dict[str, Array]:
    data = {}
    for role, choices in COLUMNS.items():
        if names := next((names for names in choices if set(names) <= set(columns)), None):
            values = np.stack([columns.pop(name) for name in names], axis=1)
            data[role] = (
                as_colours(values, losses) if role == "colour" else values.astype(np.float64)
            )
    return data | join_columns(columns)


def _faces(faces: _Element, losses: list[str]) -> list[Cells]:
    key = "vertex_indices" if "vertex_indices" in faces.lists else "vertex_index"
    if key not in faces.lists:
        raise InputError("its faces have no list vertex_indices; export it again")
    indices, sizes = faces.lists.pop(key)
    on_corners = {}
    for name, (values, lengths) in faces.lists.items():
        width = len(values) // max(len(indices), 1)
        if width and np.array_equal(lengths, sizes * width):
            on_corners["uv" if name == "texcoord" else name] = values.reshape(-1, width)
        else:
            losses.append(f"its list {name!r} on faces is dropped")
    return face_blocks(
        whole(indices, "faces"), sizes, _data(faces.columns, losses), on_corners, losses
    )
