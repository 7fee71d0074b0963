"""Nastran bulk data: grid points in large fields, and elements in small ones."""

from pathlib import Path

import numpy as np

from splinepress_stages.errors import OutputError
from splinepress_stages.export.mesh.writing import Writing, write_rows
from splinepress_stages.geometry.mesh import GROUP, Mesh
from splinepress_stages.ingest.mesh.nastran import MIDDLES_SWAPPED, UNGROUPED

CARDS = {
    "line": "CROD",
    "triangle": "CTRIA3",
    "triangle6": "CTRIA6",
    "quad": "CQUAD4",
    "quad8": "CQUAD8",
    "tetra": "CTETRA",
    "tetra10": "CTETRA",
    "pyramid": "CPYRAM",
    "pyramid13": "CPYRAM",
    "wedge": "CPENTA",
    "wedge15": "CPENTA",
    "hexahedron": "CHEXA",
    "hexahedron20": "CHEXA",
}
LARGEST = 99_999_999  # in a field of 8 characters
_PLAIN_DECIMALS = 13  # more only fit with an exponent


def write_nastran(mesh: Mesh, path: Path, writing: Writing) -> None:
    """Write groups as the elements' property numbers."""
    has_groups = GROUP in mesh.cell_names()
    tags = mesh.cell_data(GROUP) if has_groups else [np.zeros(len(c), np.int64) for c in mesh.cells]
    # Every element needs a property, so those in no group get the next free number.
    spare = max(int(block.max()) for block in tags) + 1
    if max(len(mesh.points), sum(map(len, tags)), spare) > LARGEST or min(map(np.min, tags)) < 0:
        raise OutputError(
            f"Nastran numbers points, cells and groups from 1 to {LARGEST:,}; write VTU"
        )
    fields, columns = [], []
    for axis, decimals in zip(mesh.points.T, writing.rounding.decimals, strict=True):
        whole = np.rint(axis * float(10**decimals))
        is_plain = decimals <= _PLAIN_DECIMALS
        fields.append(f"%16.{decimals}f" if is_plain else f"%11d.E-{decimals}")
        columns.append(whole / float(10**decimals) if is_plain else whole)
    with path.open("wb") as file:
        file.write(f"{writing.record(mesh).lines('$ ')}$ {UNGROUPED}{spare}\nBEGIN BULK\n".encode())
        pattern = "GRID*   %-16d{}{}{}\n*       {}\n".format(" " * 16, *fields)
        write_rows(file, pattern, np.arange(len(mesh.points)) + 1.0, *columns)
        first = 1
        for cells, block in zip(mesh.cells, tags, strict=True):
            numbers, first = np.arange(first, first + len(cells)), first + len(cells)
            nodes = cells.points[:, MIDDLES_SWAPPED.get(cells.type, slice(None))] + 1
            lines = ["%-8d" * min(8, left) for left in range(nodes.shape[1] + 2, 0, -8)]
            pattern = CARDS[cells.type].ljust(8) + "+\n+       ".join(lines) + "\n"
            write_rows(
                file, pattern, numbers, np.where(block, block.astype(np.int64), spare), nodes
            )
        file.write(b"ENDDATA\n")
