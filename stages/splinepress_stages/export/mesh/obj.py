"""Wavefront OBJ files."""

from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from splinepress_stages.export.mesh.writing import Writing, runs, tags_of, write_rows
from splinepress_stages.geometry.arrays import Integers
from splinepress_stages.geometry.mesh import NO_GROUP, Mesh
from splinepress_stages.geometry.mesh_weld import unique_rows


def write_obj(mesh: Mesh, path: Path, writing: Writing) -> None:
    """Write points, lines and faces, with their groups."""
    names = writing.group_names(mesh, r"[\s#\\]", [NO_GROUP])
    with path.open("wb") as file:
        file.write(writing.record(replace(mesh, groups=names)).lines("# ").encode())
        if "colour" in mesh.data:
            write_rows(file, "v %r %r %r %.4f %.4f %.4f\n", mesh.points, mesh.data["colour"] / 255)
        else:
            write_rows(file, "v %r %r %r\n", mesh.points)
        uvs = _write_values(file, mesh, "uv", "vt %r %r\n", writing)
        normals = _write_values(file, mesh, "normal", "vn %r %r %r\n", writing)
        current = NO_GROUP
        for index, cells in enumerate(mesh.cells):
            parts, corner = [cells.points], " %d"
            if cells.dimension == 2 and (uvs or normals):
                parts += [numbers[index] for numbers in (uvs, normals) if numbers]
                corner += ("/%d" if uvs else "/") + ("/%d" if normals else "")
            rows = np.stack(parts, axis=2) + 1
            pattern = "plf"[cells.dimension] + corner * cells.points.shape[1] + "\n"
            for tag, run in runs(tags_of(cells)):
                name = names.get((cells.dimension, tag), NO_GROUP)
                if name != current:
                    file.write(f"g {(current := name)}\n".encode())
                write_rows(file, pattern, rows[run])


def _write_values(
    file: IO[bytes], mesh: Mesh, name: str, pattern: str, writing: Writing
) -> list[Integers]:
    """Write UVs or normals, and return for each block which of them each corner has."""
    if name in mesh.cell_names():
        if name in mesh.data:
            writing.losses.append(f"the point data {name!r} gives way to that on corners")
        blocks = mesh.cell_data(name)
        values = np.concatenate([block.reshape(-1, block.shape[2]) for block in blocks])
        first, places = unique_rows(values)
        write_rows(file, pattern, values[first])
        parts = np.split(places, np.cumsum([cells.points.size for cells in mesh.cells]))
        return [part.reshape(c.points.shape) for part, c in zip(parts, mesh.cells, strict=False)]
    if name in mesh.data:
        write_rows(file, pattern, mesh.data[name])
        return [cells.points for cells in mesh.cells]
    return []
