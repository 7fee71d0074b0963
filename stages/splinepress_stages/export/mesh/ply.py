"""PLY files, with float64 points and any data on points, faces and edges."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from splinepress_stages.export.mesh.fit import role_of
from splinepress_stages.export.mesh.writing import Writing, renamed, write_columns
from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.mesh import Cells, Mesh
from splinepress_stages.geometry.mesh_record import split_columns
from splinepress_stages.ingest.mesh.ply import COLUMNS, EDGE_ENDS, TYPES

_TYPE_NAMES = {np.dtype(code): name for name, code in reversed(TYPES.items())}
_RESERVED = ("x", "y", "z", "vertex_indices", *EDGE_ENDS, "texcoord")

# Rows with the same length of list: a column for each property, or a matrix for a list.
Table = dict[str, Array]


def write_ply(mesh: Mesh, path: Path, writing: Writing) -> None:
    """Write faces and lines."""
    wanted = [*mesh.data, *mesh.cell_names()]
    taken = [column for role in COLUMNS if role in wanted for column in COLUMNS[role][0]]
    names = writing.names(wanted, r"[^!-~]", [*_RESERVED, *taken])
    points = dict(zip("xyz", mesh.points.T, strict=True)) | _columns(renamed(mesh.data, names))
    elements = {
        "vertex": [points],
        "face": _tables(mesh, 2, names),
        "edge": _tables(mesh, 1, names),
    }
    if elements["face"] and elements["edge"] and len(elements["edge"][0]) > 2:
        # trimesh cannot read the faces of a file whose edges have data.
        elements["edge_data"] = elements["edge"]
        elements["edge"] = [{end: t.pop(end) for end in EDGE_ENDS} for t in elements["edge_data"]]
    form = "ascii" if writing.options.text else "binary_little_endian"
    header = f"ply\nformat {form} 1.0\n{writing.record(mesh).lines('comment ')}"
    counters = {}
    for element, tables in elements.items():
        if tables:
            _cast(tables, writing)
            longest = max(v.shape[1] if v.ndim > 1 else 0 for t in tables for v in t.values())
            counters[element] = np.dtype(np.uint8 if longest < 256 else np.int32)
            header += f"element {element} {sum(map(_length, tables))}\n"
            for name, values in tables[0].items():
                kind = f"list {_TYPE_NAMES[counters[element]]} " if values.ndim > 1 else ""
                header += f"property {kind}{_TYPE_NAMES[values.dtype]} {name}\n"
    with path.open("wb") as file:
        file.write(f"{header}end_header\n".encode())
        for element, tables in elements.items():
            for table in tables:
                _write_table(file, table, counters[element], writing.options.text)


def _length(table: Table) -> int:
    return len(next(iter(table.values())))


def _columns(data: Mapping[str, Array]) -> Table:
    table: Table = {}
    for name, values in data.items():
        if values.ndim == 3:
            is_uv = role_of(name, values) == "uv"
            table["texcoord" if is_uv else name] = values.reshape(len(values), -1)
        elif (role := role_of(name, values)) in COLUMNS:
            table |= dict(zip(COLUMNS[role][0], values.T, strict=False))
        else:
            table |= split_columns({name: values}, lambda width: False)
    return table


def _tables(mesh: Mesh, dimension: int, names: Mapping[str, str]) -> list[Table]:
    def indices(cells: Cells) -> Table:
        points = cells.points.astype(np.int32)
        ends = dict(zip(EDGE_ENDS, points.T, strict=False))
        return ends if dimension == 1 else {"vertex_indices": points}

    part = replace(mesh, cells=tuple(c for c in mesh.cells if c.dimension == dimension))
    data = {names[name]: part.cell_data(name) for name in part.cell_names()}
    return [
        indices(cells) | _columns({name: blocks[index] for name, blocks in data.items()})
        for index, cells in enumerate(part.cells)
    ]


def _cast(tables: list[Table], writing: Writing) -> None:
    """Give each property one of PLY's types, the same in all tables."""
    for name in tables[0]:
        dtype = np.result_type(*(table[name] for table in tables), np.bool_)
        if dtype.kind == "b":
            dtype = np.dtype(np.uint8)
        elif dtype not in _TYPE_NAMES:
            fits = dtype.kind in "iu" and all(
                table[name].min() >= -(2**31) and table[name].max() < 2**31 for table in tables
            )
            dtype = np.dtype(np.int32 if fits else np.float64)
        for table in tables:
            if table[name].dtype != dtype:
                table[name] = writing.narrowed(name, table[name], dtype.type)


def _write_table(file: IO[bytes], table: Table, counter: np.dtype, is_text: bool) -> None:
    columns: list[tuple[Array | int, str]] = []
    for values in table.values():
        if values.ndim > 1:
            columns.append((values.shape[1], counter.str[1:]))
        columns.append((values, values.dtype.str[1:]))
    write_columns(file, "" if is_text else "<", *columns)
