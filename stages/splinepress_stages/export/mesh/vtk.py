"""VTK's legacy format, in the version that old programs read too."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from splinepress_stages.export.mesh.fields import plain_fields
from splinepress_stages.export.mesh.writing import Writing, write_columns
from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.mesh import Mesh
from splinepress_stages.ingest.mesh.library import own_meshio
from splinepress_stages.ingest.mesh.vtk import TYPES

_TYPE_NAMES = {np.dtype(code): name for name, code in reversed(TYPES.items())}
_TITLE_ROOM = 255


def write_vtk(mesh: Mesh, path: Path, writing: Writing) -> None:
    """Write an unstructured grid."""
    kinds = [own_meshio()._vtk_common.meshio_to_vtk_type[cells.type] for cells in mesh.cells]
    order, count = "" if writing.options.text else ">", sum(map(len, mesh.cells))
    with path.open("wb") as file:

        def section(header: str, *blocks: Sequence[tuple[Array | int, str]]) -> None:
            file.write(f"{header}\n".encode())
            for columns in blocks:
                write_columns(file, order, *columns)
            file.write(b"\n" if order else b"")

        title, form = writing.title(mesh, _TITLE_ROOM), "BINARY" if order else "ASCII"
        file.write(
            f"# vtk DataFile Version 4.2\n{title}\n{form}\nDATASET UNSTRUCTURED_GRID\n".encode()
        )
        section(f"POINTS {len(mesh.points)} double", [(mesh.points, "f8")])
        rows = [cells.points for cells in mesh.cells]
        section(
            f"CELLS {count} {count + sum(points.size for points in rows)}",
            *([(points.shape[1], "i4"), (points, "i4")] for points in rows),
        )
        types = map(np.broadcast_to, kinds, map(len, rows))
        section(f"CELL_TYPES {count}", *([(column, "i4")] for column in types))
        places = f"POINT_DATA {len(mesh.points)}", f"CELL_DATA {count}"
        for place, data in zip(places, plain_fields(mesh, writing, r"[^!-$&-~]"), strict=True):
            if data:
                file.write(f"{place}\nFIELD FieldData {len(data)}\n".encode())
            for name, values in data.items():
                header = f"{name} {values[0].size} {len(values)} {_TYPE_NAMES[values.dtype]}"
                section(header, [(values, values.dtype.str[1:])])
