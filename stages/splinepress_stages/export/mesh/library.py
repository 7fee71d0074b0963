"""The formats that meshio writes: VTK, VTU, XDMF, Gmsh and Medit."""

import shutil
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from splinepress_stages.errors import OutputError, require
from splinepress_stages.export.mesh.writing import Writing, renamed
from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.mesh import GROUP, Mesh
from splinepress_stages.geometry.mesh_record import split_columns
from splinepress_stages.geometry.mesh_surface import joined
from splinepress_stages.ingest.mesh.gmsh import ENTITY
from splinepress_stages.ingest.mesh.library import quiet_meshio

_UNFIT_IN_XML = r"""[^ -~]|[<>&"]"""
_EXACT = ".17g"


def write_vtu(mesh: Mesh, path: Path, writing: Writing) -> None:
    """Write VTK's XML format, always in binary: meshio's text rounds to 12 digits."""
    with quiet_meshio() as (meshio, _):
        meshio.vtu.write(path, _plain(meshio, mesh, writing, _UNFIT_IN_XML, lambda width: True))
    _append(path, writing.record(mesh).lines("\n<!-- ", " -->"))


def write_vtk(mesh: Mesh, path: Path, writing: Writing) -> None:
    """Write VTK's legacy format, in the version that old programs read too."""
    with quiet_meshio() as (meshio, _):
        # meshio would pad vectors of two to three.
        plain = _plain(meshio, mesh, writing, r"[^!-~]", lambda width: width != 2)
        meshio.vtk.write(path, plain, fmt_version="4.2", binary=not writing.options.text)
    if mesh.frame or mesh.groups:
        untitled = path.replace(path.with_name(f".{path.name[-200:]}.untitled"))
        with untitled.open("rb") as source, path.open("wb") as file:
            file.write(source.readline() + f"{writing.title(mesh, 255)}\n".encode())
            source.readline()
            shutil.copyfileobj(source, file)
        untitled.unlink()


def write_xdmf(mesh: Mesh, path: Path, writing: Writing) -> None:
    """Write XDMF with its numbers in an HDF5 file beside it, or as text in itself."""
    is_text = writing.options.text
    if not is_text:
        require("h5py", "meshes")
        if any(sign in path.name for sign in ':<>&"'):
            raise OutputError("""XDMF cannot name its HDF5 file with :<>&"; choose another name""")
    with quiet_meshio() as (meshio, _):
        plain = _plain(meshio, mesh, writing, r"[^ -~]", lambda width: width in (2, 3, 6, 9))
        if is_text:  # meshio's text has no bytes or shorts, and too few digits for float32
            _cast(plain, lambda _, v: v.astype(np.float64 if v.dtype.kind == "f" else np.int64))
        meshio.xdmf.write(path, plain, data_format="XML" if is_text else "HDF")
    _append(path, writing.record(mesh).lines("\n<!-- ", " -->"))


def write_gmsh(mesh: Mesh, path: Path, writing: Writing) -> None:
    """Write version 2.2, since meshio's 4.1 cannot mix types of cell."""
    tags = {
        "gmsh:physical": _tags(mesh, GROUP, 0),
        "gmsh:geometrical": _tags(mesh, ENTITY if _has_tags(mesh, ENTITY) else GROUP, 1),
    }
    own = [name for name in (GROUP, ENTITY) if _has_tags(mesh, name)]
    blocks = [
        replace(c, data={k: v for k, v in c.data.items() if k not in own}) for c in mesh.cells
    ]
    names = writing.names(mesh.groups.values(), r'["\\\x00-\x1f]')
    # meshio prints each number of a text file with repr, which NumPy 2 has changed.
    with quiet_meshio() as (meshio, _), np.printoptions(legacy="1.25"):
        bare = replace(mesh, cells=tuple(blocks))
        plain = _plain(meshio, bare, writing, r'["\\\x00-\x1f]', lambda width: width in (3, 9))
        _cast(plain, lambda name, values: writing.narrowed(name, values, np.float64))
        plain.cell_data |= tags
        plain.field_data = {names[name]: key[::-1] for key, name in mesh.groups.items()}
        meshio.gmsh.write(path, plain, "2.2", binary=not writing.options.text, float_fmt=_EXACT)
    # meshio gives each name to one group only; the comments have them all.
    named = {key: names[name] for key, name in mesh.groups.items()}
    is_shared = len(names) < len(named)
    if record := writing.record(replace(mesh, groups=named if is_shared else {})).lines():
        _append(path, f"$Comments\n{record}$EndComments\n")


def write_medit(mesh: Mesh, path: Path, writing: Writing) -> None:
    """Write groups as the cells' references."""
    types = [cells.type for cells in mesh.cells]
    if types != sorted(types, key=types.index):
        writing.losses.append("the cells are sorted by type")
    mesh = replace(mesh, cells=joined(list(mesh.cells)))
    # meshio tells binary from text by the last letter, and only in lower case.
    with quiet_meshio() as (meshio, _):
        plain = meshio.Mesh(
            mesh.points,
            [(cells.type, cells.points.astype(np.int32)) for cells in mesh.cells],
            {"medit:ref": np.zeros(len(mesh.points), np.int32)},
            {"medit:ref": _tags(mesh, GROUP, 0)},
        )
        if path.suffix.lower() == ".meshb":
            meshio.medit._medit.write_binary_file(path, plain)
        else:
            meshio.medit._medit.write_ascii_file(path, plain, _EXACT)
            _append(path, writing.record(mesh).lines("# "))


def _plain(
    meshio: Any, mesh: Mesh, writing: Writing, unfit: str, fits: Callable[[int], bool]
) -> Any:
    """Return meshio's mesh, with only such names, shapes and types as it writes soundly."""
    names = writing.names([*mesh.data, *mesh.cell_names()], unfit)
    widest = max(cells.points.shape[1] for cells in mesh.cells)
    cell_data: dict[str, list[Array]] = {}
    for name in mesh.cell_names():
        blocks = mesh.cell_data(name)
        dtype = np.result_type(*blocks)
        for values in blocks:
            new = names[name]
            if values.ndim == 3:
                new += f"_per_corner_{values.shape[2]}"
                values = np.pad(values, [(0, 0), (0, widest - values.shape[1]), (0, 0)])
                values = values.reshape(len(values), -1)
            for column, part in split_columns(
                {new: values.astype(dtype, copy=False)}, fits
            ).items():
                cell_data.setdefault(column, []).append(part)
    cells = [(cells.type, cells.points) for cells in mesh.cells]
    plain = meshio.Mesh(
        mesh.points, cells, split_columns(renamed(mesh.data, names), fits), cell_data
    )
    wider = {"bool": np.uint8, "float16": np.float32}
    _cast(
        plain,
        lambda _, values: values.astype(
            wider.get(values.dtype.name, values.dtype), "C", copy=False
        ),
    )
    return plain


def _cast(plain: Any, change: Callable[[str, Array], Array]) -> None:
    plain.point_data = {name: change(name, values) for name, values in plain.point_data.items()}
    plain.cell_data = {
        name: [change(name, values) for values in blocks]
        for name, blocks in plain.cell_data.items()
    }


def _has_tags(mesh: Mesh, name: str) -> bool:
    blocks = [cells.data[name] for cells in mesh.cells if name in cells.data]
    return bool(blocks) and all(tags.ndim == 1 and tags.dtype.kind in "iu" for tags in blocks)


def _tags(mesh: Mesh, name: str, least: int) -> list[Array]:
    if not _has_tags(mesh, name):
        return [np.full(len(cells), least, np.int32) for cells in mesh.cells]
    blocks = mesh.cell_data(name)
    if any(tags.min() < -(2**31) or tags.max() >= 2**31 for tags in blocks):
        raise OutputError(f"the cell data {name!r} does not fit in 32 bits; write VTU")
    return [np.where(tags, tags, least).astype(np.int32) for tags in blocks]


def _append(path: Path, text: str) -> None:
    with path.open("ab") as file:
        file.write(text.encode())
