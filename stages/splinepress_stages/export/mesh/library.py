"""The formats that meshio writes: VTU, XDMF and Medit."""

from pathlib import Path
from typing import Any

import numpy as np

from splinepress_stages.errors import OutputError, require
from splinepress_stages.export.mesh.fields import plain_fields, tags_of
from splinepress_stages.export.mesh.writing import Writing
from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.mesh import GROUP, REFERENCE, Mesh
from splinepress_stages.geometry.mesh_surface import joined
from splinepress_stages.ingest.mesh.library import own_meshio


def write_vtu(mesh: Mesh, path: Path, writing: Writing) -> None:
    """Write VTK's XML format, always in binary: meshio's text rounds to 12 digits."""
    fields = plain_fields(mesh, writing, r'[^ -~]|[<>&"]')
    own_meshio().vtu.write(path, _theirs(mesh, *fields))
    _append(path, writing.record(mesh).lines("\n<!-- ", " -->"))


def write_xdmf(mesh: Mesh, path: Path, writing: Writing) -> None:
    """Write XDMF with its numbers in an HDF5 file beside it, or as text in itself."""
    require("h5py", "meshes")
    fields = plain_fields(mesh, writing, r"[^ -~]", lambda width: width in (2, 3, 6, 9))
    if writing.options.text:  # meshio's text has no bytes or shorts, and few digits for float32
        for data in fields:
            for name, values in data.items():
                wide = np.float64 if values.dtype.kind == "f" else np.int64
                data[name] = writing.narrowed(name, values, wide)
    elif any(sign in path.name for sign in ':<>&"'):
        raise OutputError('XDMF cannot name its HDF5 file with any of :<>&"; choose another name')
    form = "XML" if writing.options.text else "HDF"
    own_meshio().xdmf.write(path, _theirs(mesh, *fields), data_format=form)
    _append(path, writing.record(mesh).lines("\n<!-- ", " -->"))


def write_medit(mesh: Mesh, path: Path, writing: Writing) -> None:
    """Write groups as the cells' references, and keep those of the points."""
    types = [cells.type for cells in mesh.cells]
    if types != sorted(types, key=types.index):
        writing.losses.append("the cells are sorted by type")
    merged = Mesh(mesh.points, joined(list(mesh.cells)))
    references = mesh.data.get(REFERENCE, np.zeros(len(mesh.points), np.int32))
    theirs = _theirs(merged, {"medit:ref": writing.narrowed(REFERENCE, references, np.int32)}, {})
    theirs.cell_data["medit:ref"] = tags_of(merged, GROUP)
    # meshio itself would take .MESHB for text.
    if path.suffix.lower() == ".meshb":
        own_meshio().medit._medit.write_binary_file(path, theirs)
    else:
        own_meshio().medit._medit.write_ascii_file(path, theirs, ".17g")
        _append(path, writing.record(mesh).lines("# "))


def _theirs(mesh: Mesh, on_points: dict[str, Array], on_cells: dict[str, Array]) -> Any:
    ends = np.cumsum([len(cells) for cells in mesh.cells])[:-1]
    blocks = [(cells.type, cells.points.astype(np.int32)) for cells in mesh.cells]
    cell_data = {name: np.split(values, ends) for name, values in on_cells.items()}
    return own_meshio()._mesh.Mesh(mesh.points, blocks, on_points, cell_data)


def _append(path: Path, text: str) -> None:
    with path.open("ab") as file:
        file.write(text.encode())
