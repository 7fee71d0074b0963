"""Abaqus input files: nodes, elements and sets."""

from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from splinepress_stages.export.mesh.writing import Writing, write_rows
from splinepress_stages.geometry.arrays import Integers
from splinepress_stages.geometry.mesh import GROUP, Mesh

ELEMENTS = {
    "line": "T3D2",
    "line3": "T3D3",
    "triangle": "S3",
    "triangle6": "STRI65",
    "quad": "S4",
    "quad8": "S8R",
    "quad9": "S9R5",
    "tetra": "C3D4",
    "tetra10": "C3D10",
    "pyramid": "C3D5",
    "wedge": "C3D6",
    "wedge15": "C3D15",
    "hexahedron": "C3D8",
    "hexahedron20": "C3D20",
}
_PER_LINE = 16
_UNFIT = r"[^A-Za-z0-9_-]"


def write_abaqus(mesh: Mesh, path: Path, writing: Writing) -> None:
    """Write groups, and data that is true or false, as sets."""
    groups = writing.group_names(mesh, _UNFIT)
    sets = [name for name in mesh.cell_names() if name != GROUP]
    members: dict[str, list[Integers]] = {name: [] for name in groups.values()}
    with path.open("wb") as file:
        record = writing.record(replace(mesh, groups=groups)).lines("** ")
        file.write(f"*HEADING\nsplinepress\n{record}*NODE\n".encode())
        write_rows(file, "%d, %r, %r, %r\n", np.arange(len(mesh.points)) + 1, mesh.points)
        first = 1
        for cells in mesh.cells:
            numbers, first = np.arange(first, first + len(cells)), first + len(cells)
            nodes = cells.points[:, [0, 2, 1]] if cells.type == "line3" else cells.points
            file.write(f"*ELEMENT, TYPE={ELEMENTS[cells.type]}\n".encode())
            write_rows(file, _pattern(nodes.shape[1] + 1), numbers, nodes + 1)
            if GROUP in cells.data:
                order = np.argsort(cells.data[GROUP], kind="stable")
                tags, starts = np.unique(cells.data[GROUP][order], return_index=True)
                for tag, part in zip(tags, np.split(numbers[order], starts[1:]), strict=True):
                    if tag:
                        members[groups[cells.dimension, tag]].append(part)
        for name, parts in members.items():
            _write_set(file, "ELSET", name, np.concatenate(parts))
        for name, new in writing.names(sets, _UNFIT, members).items():
            _write_set(file, "ELSET", new, np.flatnonzero(np.concatenate(mesh.cell_data(name))) + 1)
        for name, new in writing.names(mesh.data, _UNFIT).items():
            _write_set(file, "NSET", new, np.flatnonzero(mesh.data[name]) + 1)


def _pattern(count: int) -> str:
    lines = [", ".join(["%d"] * min(_PER_LINE, left)) for left in range(count, 0, -_PER_LINE)]
    return ",\n".join(lines) + "\n"


def _write_set(file: IO[bytes], keyword: str, name: str, numbers: Integers) -> None:
    file.write(f"*{keyword}, {keyword}={name}\n".encode())
    full, rest = np.split(numbers, [len(numbers) - len(numbers) % _PER_LINE])
    write_rows(file, _pattern(_PER_LINE), full.reshape(-1, _PER_LINE))
    if rest.size:
        write_rows(file, _pattern(rest.size), rest[None])
