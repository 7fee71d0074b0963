"""What meshio reads, with the guards that it needs: VTU, XDMF and VTK's structured grids."""

import io
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from xml.etree import ElementTree

from splinepress_stages.errors import InputError, require
from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.mesh import Cells, Mesh, face_type
from splinepress_stages.geometry.mesh_record import PER_CORNER, join_columns
from splinepress_stages.geometry.mesh_shapes import size_of
from splinepress_stages.ingest.mesh.parsing import (
    as_colours,
    cut_short,
    leading_rows,
    mapped,
    text_of,
)

_POINT_NAMES = {
    "Normals": "normal",
    "TCoords": "uv",
    "RGB": "colour",
    "RGBA": "colour",
}
_MARKUP = re.compile(r"\[/?(yellow|bold)\]|Warning:")
_warnings: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


@cache
def _meshio() -> Any:
    import meshio

    console = meshio._common.Console

    def listening_console(**options: Any) -> Any:
        if (heard := _warnings.get()) is None:
            return console(**options)
        return SimpleNamespace(print=lambda text, **_: heard.append(_MARKUP.sub("", text)))

    # It prints its warnings, and redirecting stderr would also silence every other thread.
    meshio._common.Console = listening_console
    # It reads and writes these two, but has left them out of this table.
    meshio._mesh.topological_dimension |= {"wedge15": 3, "pyramid13": 3}
    # It writes second-order cells among others, but cannot read them back.
    meshio.xdmf.main.translate_mixed_cells = _mixed_cells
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


@contextmanager
def _copy_of(content: bytes) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, "copy")).write_bytes(content)
        yield str(copy)


def read_vtk_grid(body: bytes) -> Mesh:
    """Read a structured grid from all that follows the title of a legacy VTK file."""
    with (
        _copy_of(b"title\n" + body) as copy,
        quiet_meshio() as (meshio, heard),
        _Finite(io.FileIO(copy)) as file,
    ):
        return _converted(meshio.vtk._vtk_42.read(file), heard)


def read_vtu(path: Path) -> Mesh:
    """Read VTK's XML format for unstructured grids."""
    with mapped(path) as data:
        ends = data[:4096] + data[-4096:]
        if b"<VTKFile" in ends and b"</VTKFile>" not in ends:
            raise cut_short("before </VTKFile>")
        if data.find(b"<Piece ") != data.rfind(b"<Piece "):  # meshio would keep only the last
            raise InputError("it has several pieces; merge them, as with ParaView's Clean to Grid")
    with quiet_meshio() as (meshio, heard):
        if ends.isascii() or b"</AppendedData>" in ends:
            return _converted(meshio.vtu.read(str(path)), heard)
        with _copy_of(re.sub(rb"^<\?xml[^>]*>", b"", text_of(path))) as copy:
            return _converted(meshio.vtu.read(copy), heard)


def xdmf_files(path: Path) -> list[Path]:
    """List an XDMF file and the HDF5 files that it names."""
    names = re.findall(rb">\s*([^<>:\n]+):[^<>]*</DataItem>", text_of(path))
    return [path, *(path.parent / name.decode() for name in dict.fromkeys(names))]


def read_xdmf(path: Path) -> Mesh:
    """Read one grid, with its numbers in itself or in HDF5 files."""
    require("h5py", "meshes")
    for other in xdmf_files(path)[1:]:
        if not other.is_file():
            raise InputError(f"its data file {other.name!r} is missing; put it beside the file")
    root = ElementTree.fromstring(text_of(path).decode())
    with quiet_meshio() as (meshio, heard):
        reader = meshio.xdmf.main.XdmfReader(path)
        is_old = root.get("Version", "3").startswith("2")
        return _converted((reader.read_xdmf2 if is_old else reader.read_xdmf3)(root), heard)


def _mixed_cells(values: Array) -> list[Any]:
    """Read XDMF's mixed topology, in which each cell follows the number of its type."""
    library, blocks = _meshio(), []
    while len(values):
        # A row of points, a line or a polygon also gives its count.
        if (header := 1 + (values[0] <= 3)) == 2:
            size = int(values[1])
            name = {(1, 1): "vertex", (2, 2): "line", (3, size): face_type(size)}[values[0], size]
        else:
            name = library.xdmf.common.xdmf_idx_to_meshio_type[int(values[0])]
            size = size_of(name)
        if not 0 < size <= len(values) - header:
            raise cut_short("inside its cells")
        rows = leading_rows(values, header + size, header)
        blocks.append(library.CellBlock(name, rows[:, header:]))
        values = values[rows.size :]
    return blocks


def _converted(read: Any, heard: list[str]) -> Mesh:
    losses = [f"not all of it is read ({warning.strip().rstrip('.')})" for warning in heard]
    losses += [f"its field data {name!r} is dropped" for name in read.field_data]
    blocks = []
    for index, cells in enumerate(read.cells):
        if len(cells) and not cells.type.startswith("polyhedron"):
            data = {name: values[index] for name, values in read.cell_data.items()}
            blocks.append(Cells(cells.type, cells.data, plain_data(data, cells.data.shape[1])))
        elif len(cells):
            raise InputError("its polyhedra cannot be read; export them as tetrahedra")
    mesh = Mesh(read.points, tuple(blocks), plain_data(read.point_data), losses=tuple(losses))
    return with_known_names(mesh)


def plain_data(data: Mapping[str, Array], corners: int = 0) -> dict[str, Array]:
    """Return scalars as vectors, and undo what splinepress does to fit data into these formats."""
    rows = {name: values.reshape(len(values), -1) for name, values in data.items() if len(values)}
    plain = join_columns({name: v[:, 0] if v.shape[1] == 1 else v for name, v in rows.items()})
    for name in list(plain):
        if (found := PER_CORNER.fullmatch(name)) and 0 < corners * int(found[2]) <= plain[name][
            0
        ].size:
            values = plain.pop(name)
            plain[found[1]] = values.reshape(len(values), -1, int(found[2]))[:, :corners]
    return plain


def with_known_names(mesh: Mesh) -> Mesh:
    """Give colours, normals and UVs their names here, and make colours bytes."""
    losses = list(mesh.losses)

    def known(data: Any) -> dict[str, Array]:
        renamed = {}
        for name, values in data.items():
            new = _POINT_NAMES.get(name, name)
            new = name if new in data or new in renamed else new
            is_colour = new == "colour" and values.ndim > 1 and values.shape[-1] in (3, 4)
            renamed[new] = as_colours(values, losses) if is_colour else values
        return renamed

    blocks = tuple(replace(cells, data=known(cells.data)) for cells in mesh.cells)
    return replace(mesh, cells=blocks, data=known(mesh.data), losses=tuple(losses))
