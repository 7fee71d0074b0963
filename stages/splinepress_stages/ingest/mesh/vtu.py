"""VTK's XML format for unstructured grids, whose arrays meshio reads."""

import re
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from splinepress_stages.errors import InputError
from splinepress_stages.geometry.mesh import Mesh
from splinepress_stages.ingest.mesh.fields import with_plain_data
from splinepress_stages.ingest.mesh.library import own_meshio
from splinepress_stages.ingest.mesh.parsing import cut_short, mapped, text_of, whole
from splinepress_stages.ingest.mesh.vtk_cells import typed_cells, with_upright_wedges


def read_vtu(path: Path) -> Mesh:
    """Read all the pieces as one mesh."""
    with mapped(path) as data:
        ends = data[:4096] + data[-4096:]
        if data.find(b"<!ENTITY", 0, data.find(b"<VTKFile")) >= 0:
            raise InputError("it declares XML entities, which are not read; export it again")
    if b"<VTKFile" in ends and b"</VTKFile>" not in ends:
        raise cut_short("before </VTKFile>")
    reader = own_meshio().vtu._vtu.VtuReader
    if ends.isascii() or b"</AppendedData>" in ends:
        read = reader(path)
    else:
        with tempfile.TemporaryDirectory() as folder:
            (copy := Path(folder, "copy")).write_bytes(
                re.sub(rb"^<\?xml[^>]*>", b"", text_of(path))
            )
            read = reader(copy)
    blocks, point_data = [], read.point_data or {}
    for first, arrays, cell_data in read.cells:
        indices, offsets, types = (
            whole(arrays[name].ravel(), name) for name in ("connectivity", "offsets", "types")
        )
        if any(len(values) != len(types) for values in cell_data.values()):
            raise InputError(f"its CellData does not have {len(types):,} rows; export it again")
        own = typed_cells(indices, np.diff(offsets, prepend=0), types, cell_data)
        blocks += [replace(cells, points=cells.points + first) for cells in own] if first else own
    if any(len(values) != len(read.points) for values in point_data.values()):
        raise InputError(f"its PointData does not have {len(read.points):,} rows; export it again")
    losses = tuple(f"its field data {name!r} is dropped" for name in read.field_data)
    mesh = Mesh(read.points, tuple(blocks), point_data, losses=losses)
    return with_plain_data(with_upright_wedges(mesh))
