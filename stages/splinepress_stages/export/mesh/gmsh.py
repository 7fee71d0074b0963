"""Gmsh files of version 2.2, which needs no model of entities behind the mesh."""

from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from splinepress_stages.export.mesh.fields import has_tags, plain_fields, tags_of
from splinepress_stages.export.mesh.writing import Writing, write_columns
from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.mesh import GROUP, Mesh
from splinepress_stages.ingest.mesh.gmsh import ENTITY, node_order
from splinepress_stages.ingest.mesh.library import own_meshio

_UNFIT = r'["\\$\x00-\x1f]'


def write_gmsh(mesh: Mesh, path: Path, writing: Writing) -> None:
    """Write groups as physical groups."""
    order = "" if writing.options.text else "<"
    names = writing.names(mesh.groups.values(), _UNFIT)
    tags = [name for name in (GROUP, ENTITY) if has_tags(mesh, name)]
    fields = plain_fields(mesh, writing, _UNFIT, lambda width: width in (3, 9), tags)
    with path.open("wb") as file:

        def close(section: str) -> None:
            file.write(b"\n" * bool(order) + f"$End{section}\n".encode())

        file.write(b"$MeshFormat\n2.2 1 8\n\1\0\0\0" if order else b"$MeshFormat\n2.2 0 8\n")
        close("MeshFormat")
        if mesh.groups:
            lines = "".join(
                f'{d} {tag} "{names[name]}"\n' for (d, tag), name in mesh.groups.items()
            )
            file.write(f"$PhysicalNames\n{len(mesh.groups)}\n{lines}$EndPhysicalNames\n".encode())
        file.write(f"$Nodes\n{len(mesh.points)}\n".encode())
        write_columns(file, order, (_labels(0, len(mesh.points)), "i4"), (mesh.points, "f8"))
        close("Nodes")
        _write_elements(file, mesh, order)
        close("Elements")
        for section, data in zip(("NodeData", "ElementData"), fields, strict=True):
            for name, values in data.items():
                # One name, one time, and three integers: the step, the width and the rows.
                shape = f"{values[0].size}\n{len(values)}"
                file.write(f'${section}\n1\n"{name}"\n1\n0.0\n3\n0\n{shape}\n'.encode())
                floats = writing.narrowed(name, values, np.float64)
                write_columns(file, order, (_labels(0, len(values)), "i4"), (floats, "f8"))
                close(section)
        if record := writing.record(replace(mesh, groups={})).lines():
            file.write(f"$Comments\n{record}$EndComments\n".encode())


def _labels(before: int, count: int) -> Array:
    return np.arange(before + 1, before + count + 1, dtype=np.int32)


def _write_elements(file: IO[bytes], mesh: Mesh, order: str) -> None:
    file.write(f"$Elements\n{sum(map(len, mesh.cells))}\n".encode())
    entities, before = tags_of(mesh, ENTITY if has_tags(mesh, ENTITY) else GROUP, 1), 0
    for cells, *tags in zip(mesh.cells, tags_of(mesh, GROUP), entities, strict=True):
        kind, nodes = own_meshio().gmsh.meshio_to_gmsh_type[cells.type], cells.points
        if not isinstance(places := node_order(cells.type), slice):
            nodes = nodes[:, np.argsort(places)]
        if order:
            file.write(np.array([kind, len(cells), len(tags)], "<i4").data)
        header = [] if order else [kind, len(tags)]
        columns = [_labels(before, len(cells)), *header, *tags, np.add(nodes, 1, dtype=np.int32)]
        write_columns(file, order, *((column, "i4") for column in columns))
        before += len(cells)
