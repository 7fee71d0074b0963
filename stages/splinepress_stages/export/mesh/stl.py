"""STL files, binary in float32 or text in float64."""

from pathlib import Path

import numpy as np

from splinepress_stages.export.mesh.writing import ROWS_AT_ONCE, Writing, write_rows
from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.mesh import Mesh
from splinepress_stages.ingest.mesh.stl import FACET, HEADER_BYTES

_TEXT_FACET = (
    "facet normal %.7g %.7g %.7g\nouter loop\n" + "vertex %r %r %r\n" * 3 + "endloop\nendfacet\n"
)


def stl_records(corners: Array) -> Array:
    """Return the facets of a binary file for (triangles, 3, 3) corners."""
    facets = np.zeros(len(corners), FACET)
    facets["normal"], facets["corners"] = _normals(corners), corners
    return facets


def _normals(corners: Array) -> Array:
    a, b, c = np.ascontiguousarray(corners.transpose(1, 2, 0), np.float64)
    with np.errstate(all="ignore"):
        normals = np.cross(b - a, c - a, axis=0)
        normals /= np.sqrt(np.einsum("ij,ij->j", normals, normals))
    return np.where(np.isfinite(normals), normals, 0).T


def write_stl(mesh: Mesh, path: Path, writing: Writing) -> None:
    """Write triangles."""
    is_text = writing.options.text
    points = mesh.points if is_text else writing.rounding.local(mesh.points)
    if writing.rounding.origin.any():
        writing.remarks.append(f"{writing.rounding.remark()}, which only its header tells")
    with path.open("wb") as file:
        if is_text:
            file.write(f"solid {writing.title(mesh, 4000)}\n".encode())
        else:
            file.write(writing.title(mesh, HEADER_BYTES).encode().ljust(HEADER_BYTES))
            file.write(sum(map(len, mesh.cells)).to_bytes(4, "little"))
        for cells in mesh.cells:
            for start in range(0, len(cells), ROWS_AT_ONCE):
                corners = points.take(cells.points[start : start + ROWS_AT_ONCE], axis=0)
                if is_text:
                    write_rows(file, _TEXT_FACET, _normals(corners), corners)
                else:
                    file.write(stl_records(corners).data)
        if is_text:
            file.write(b"endsolid\n")
