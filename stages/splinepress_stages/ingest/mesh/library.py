"""The formats that meshio reads, and the guards that it needs: VTK, VTU, XDMF, Gmsh and Medit."""

import io
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from splinepress_stages.errors import InputError, require
from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.mesh import GROUP, Cells, Mesh, dimension_of
from splinepress_stages.geometry.mesh_record import PER_CORNER, join_columns
from splinepress_stages.ingest.mesh.parsing import as_colours, cut_short, text_of

ENTITY = "entity"  # the cell data with Gmsh's elementary entities
_CELL_NAMES = {"gmsh:physical": GROUP, "medit:ref": GROUP, "gmsh:geometrical": ENTITY}
_POINT_NAMES = {
    "medit:ref": "reference",
    "Normals": "normal",
    "TCoords": "uv",
    "RGB": "colour",
    "RGBA": "colour",
}
_warnings: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


@cache
def _meshio() -> Any:
    import meshio

    console = meshio._common.Console

    def listening_console(**options: Any) -> Any:
        if (heard := _warnings.get()) is None:
            return console(**options)
        return SimpleNamespace(print=lambda text, **_: heard.append(text.rpartition("]")[2]))

    # It prints its warnings, and redirecting stderr would also silence every other thread.
    meshio._common.Console = listening_console
    # It reads and writes these two, but has left them out of this table.
    meshio._mesh.topological_dimension |= {"wedge15": 3, "pyramid13": 3}
    return meshio


@contextmanager
def quiet_meshio() -> Iterator[tuple[Any, list[str]]]:
    """Yield meshio, and a list that gets the warnings that it would print in this thread."""
    heard: list[str] = []
    token = _warnings.set(heard)
    try:
        yield _meshio(), heard
    finally:
        _warnings.reset(token)


class _Finite(io.BufferedReader):
    """A file that raises where meshio would wait for ever for a line."""

    misses = 0

    def readline(self, size: int | None = -1, /) -> bytes:
        line = super().readline(size)
        self.misses += not line
        if self.misses > 8:
            raise cut_short("inside a section")
        return line


def _ends(path: Path) -> tuple[bytes, bytes]:
    with path.open("rb") as file:
        head = file.read(4096)
        file.seek(max(0, path.stat().st_size - (1 << 16)))
        return head, file.read()


@contextmanager
def _as_utf8(path: Path, is_text: bool) -> Iterator[Path]:
    """Yield the file, or for text in another encoding or with other line ends, a plain copy."""
    if not is_text or (text := text_of(path)) == path.read_bytes():
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"plain{path.suffix.lower()}")
        copy.write_bytes(re.sub(rb"^<\?xml[^>]*>", b"", text))
        yield copy


def read_vtk(path: Path) -> Mesh:
    """Read VTK's legacy format."""
    head = _ends(path)[0]
    with _as_utf8(path, not re.search(rb"(?i)\nBINARY\s", head)) as plain:
        head = _ends(plain)[0]
        if not head.lower().startswith(b"# vtk datafile"):
            raise InputError("it does not begin as a VTK file does; check its extension")
        if re.search(rb"(?i)\nDATASET\s+POLYDATA", head):
            from splinepress_stages.ingest.mesh.polydata import read_polydata

            return with_known_names(read_polydata(plain.read_bytes()))
        with quiet_meshio() as (meshio, heard), _Finite(io.FileIO(plain)) as file:
            is_new = file.readline().split()[-1].startswith(b"5")
            title = file.tell()
            # meshio decodes the title, which may be in any encoding.
            file.seek(title + len(file.readline()) - 1)
            module = meshio.vtk._vtk_51 if is_new else meshio.vtk._vtk_42
            return _converted(module.read(file), heard)


def read_vtu(path: Path) -> Mesh:
    """Read VTK's XML format for unstructured grids."""
    head, tail = _ends(path)
    if b"<VTKFile" in head and b"</VTKFile>" not in tail:
        raise cut_short("before </VTKFile>")
    is_text = b"</AppendedData>" not in tail and not (head.isascii() and tail.isascii())
    with _as_utf8(path, is_text) as plain, quiet_meshio() as (meshio, heard):
        return _converted(meshio.vtu.read(str(plain)), heard)


def xdmf_files(path: Path) -> list[Path]:
    """List an XDMF file and the HDF5 files that it names."""
    names = re.findall(rb">\s*([^<>:\n]+):[^<>]*</DataItem>", text_of(path))
    return [path, *(path.parent / name.decode() for name in dict.fromkeys(names))]


def read_xdmf(path: Path) -> Mesh:
    """Read one grid, with its numbers in itself or in HDF5 files."""
    for other in (others := xdmf_files(path)[1:]):
        require("h5py", "meshes")
        if not other.is_file():
            raise InputError(f"its data file {other.name!r} is missing; put it beside the file")
    with _as_utf8(path, not others) as plain, quiet_meshio() as (meshio, heard):
        return _converted(meshio.xdmf.read(plain), heard)


def read_gmsh(path: Path) -> Mesh:
    """Read versions 2.2, 4.0 and 4.1."""
    is_binary = re.search(rb"\$MeshFormat\s+\S+\s+1\s", _ends(path)[0])
    with _as_utf8(path, not is_binary) as plain:
        head, tail = _ends(plain)
        if not head.lstrip().startswith((b"$MeshFormat", b"$Comments")):
            raise InputError(
                "it does not begin with $MeshFormat, so it is no Gmsh file; export it as one"
            )
        if not re.search(rb"\$End\w+\s*$", tail[-200:]):
            raise cut_short("inside a section")
        with quiet_meshio() as (meshio, heard), _Finite(io.FileIO(plain)) as file:
            read = meshio.gmsh.main.read_buffer(file)
    if any("not closed" in warning for warning in heard):
        raise cut_short("inside a section")
    groups = {(int(key[1]), int(key[0])): name for name, key in read.field_data.items()}
    read.point_data.pop("gmsh:dim_tags", None)
    if read.gmsh_periodic:
        heard.append("its periodic links are dropped")
    tags = read.cell_data.get("gmsh:physical") or [np.zeros(len(cells)) for cells in read.cells]
    # Entities that only repeat the groups say nothing.
    entities = read.cell_data.get("gmsh:geometrical", ())
    if all(np.array_equal(e, np.maximum(t, 1)) for e, t in zip(entities, tags, strict=False)):
        read.cell_data.pop("gmsh:geometrical", None)
    # In version 4 a cell may be in several groups. Its tag is the first; the others become sets.
    for (_, tag), name in groups.items():
        members = read.cell_sets.get(name, ())
        if any(len(rows) and (own != tag).any() for rows, own in zip(members, tags, strict=False)):
            read.cell_data[name] = [
                np.full(len(t), len(r) > 0) for r, t in zip(members, tags, strict=True)
            ]
    read.field_data = {}
    return replace(_converted(read, heard), groups=groups)


def read_medit(path: Path) -> Mesh:
    """Read the text or the binary format."""
    with quiet_meshio() as (meshio, heard):
        if path.suffix.lower() == ".meshb":
            with path.open("rb") as file:
                read = meshio.medit._medit.read_binary_buffer(file)
        else:
            text = re.sub(rb"#[^\n]*", b"", text_of(path))
            if not text.lstrip().startswith(b"MeshVersionFormatted"):
                raise InputError("it does not begin as a Medit file does; check its extension")
            if not text.rstrip().endswith(b"End"):
                raise cut_short("before End")
            # meshio reads version 1 in float32, and wants each count on a line of its own.
            text = re.sub(rb"MeshVersionFormatted\s+\d", b"MeshVersionFormatted 2", text, count=1)
            with tempfile.TemporaryFile("w+", encoding="utf-8") as copy:
                copy.write(re.sub(rb"(?<=[san])\s+(\d+)[ \t]*\n", rb"\n\1\n", text).decode())
                copy.seek(0)
                read = meshio.medit._medit.read_ascii_buffer(copy)
    if not np.any(read.point_data.get("medit:ref")):
        read.point_data.pop("medit:ref", None)
    return _converted(read, heard)


def _converted(read: Any, heard: list[str]) -> Mesh:
    losses = [f"not all of it is read ({warning.strip().rstrip('.')})" for warning in heard]
    losses += [f"its field data {name!r} is dropped" for name in read.field_data]
    cell_data = {
        _CELL_NAMES.get(name, name): blocks
        for name, blocks in read.cell_data.items()
        if _CELL_NAMES.get(name) != GROUP or any(map(np.any, blocks))
    }
    blocks = []
    for index, cells in enumerate(read.cells):
        if dimension_of(cells.type) is None:
            raise InputError(
                f"it has cells of type {cells.type}, which cannot be read; export others"
            )
        if not len(cells):
            continue
        data = _plain({name: values[index] for name, values in cell_data.items()})
        for name in list(data):
            if corners := PER_CORNER.fullmatch(name):
                values = data.pop(name).reshape(len(cells), -1, int(corners[2]))
                data[corners[1]] = values[:, : cells.data.shape[1]]
        blocks.append(Cells(cells.type, cells.data, data))
    mesh = Mesh(read.points, tuple(blocks), _plain(read.point_data), losses=tuple(losses))
    return with_known_names(mesh)


def _plain(data: dict[str, Array]) -> dict[str, Array]:
    rows = {name: values.reshape(len(values), -1) for name, values in data.items() if len(values)}
    return join_columns({name: v[:, 0] if v.shape[1] == 1 else v for name, v in rows.items()})


def with_known_names(mesh: Mesh) -> Mesh:
    """Give colours, normals and UVs their names here, and make colours bytes."""

    def known(data: Any) -> dict[str, Array]:
        renamed = {}
        for name, values in data.items():
            new = _POINT_NAMES.get(name, name)
            new = name if new in data or new in renamed else new
            is_colour = new == "colour" and values.ndim > 1 and values.shape[-1] in (3, 4)
            renamed[new] = as_colours(values) if is_colour else values
        return renamed

    blocks = tuple(replace(cells, data=known(cells.data)) for cells in mesh.cells)
    return replace(mesh, cells=blocks, data=known(mesh.data))
