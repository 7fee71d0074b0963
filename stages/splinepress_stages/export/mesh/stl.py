"""STL files, binary in float32 or text in float64."""

from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from splinepress_stages.export.mesh.writing import ROWS_AT_ONCE, Writing, write_rows
from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.mesh import Cells, Mesh
from splinepress_stages.ingest.mesh.stl import FACET, HEADER_BYTES

_LONGEST_NAME = 4000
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
    if writing.rounding.origin.any():
        writing.remarks.append(f"{writing.rounding.remark()}, which only its header tells")
    with path.open("wb") as file:
        (_write_text if writing.options.text else _write_binary)(file, mesh, writing)


def _write_binary(file: IO[bytes], mesh: Mesh, writing: Writing) -> None:
    file.write(writing.title(mesh, HEADER_BYTES).encode().ljust(HEADER_BYTES))
    file.write(sum(map(len, mesh.cells)).to_bytes(4, "little"))
    points = writing.rounding.local(mesh.points)
    for cells in mesh.cells:
        file.writelines(stl_records(corners).data for corners in _corners(points, cells))


def _write_text(file: IO[bytes], mesh: Mesh, writing: Writing) -> None:
    """Write a solid for each group. The record is a lone solid's name, or else ends the last."""
    mesh, names = writing.parts(mesh, r"\s")
    for name, cells in zip(names or [writing.title(mesh, _LONGEST_NAME)], mesh.cells, strict=True):
        file.write(f"solid {name}\n".encode())
        for corners in _corners(mesh.points, cells):
            write_rows(file, _TEXT_FACET, _normals(corners), corners)
        is_last = names and cells is mesh.cells[-1]
        end = f" {writing.title(mesh, _LONGEST_NAME)}" if is_last else ""
        file.write(f"endsolid{end}\n".encode())


def _corners(points: Array, cells: Cells) -> Iterator[Array]:
    for start in range(0, len(cells), ROWS_AT_ONCE):
        yield points.take(cells.points[start : start + ROWS_AT_ONCE], axis=0)
