"""meshio, mended, in a copy that nothing else in the process sees."""

import importlib.util
import sys
import threading
from functools import cache
from typing import Any, NoReturn

from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.mesh import face_type
from splinepress_stages.geometry.mesh_shapes import size_of
from splinepress_stages.ingest.mesh.parsing import cut_short, leading_rows

_NAME = "_splinepress_meshio"
_loading = threading.Lock()


def own_meshio() -> Any:
    """Return meshio's modules, loaded under another name: `import meshio` stays as it is."""
    with _loading:
        return _mended()


@cache
def _mended() -> Any:
    found = importlib.util.find_spec("meshio")
    spec = found and importlib.util.spec_from_file_location(_NAME, found.origin)
    if not spec:
        raise ModuleNotFoundError("No module named 'meshio'", name="meshio")
    meshio = sys.modules[_NAME] = importlib.util.module_from_spec(spec)
    for part in ("gmsh", "medit", "vtu", "xdmf"):
        importlib.import_module(f"{_NAME}.{part}")
    # It reads and writes these two, but has left them out of this table.
    meshio._mesh.topological_dimension |= {"wedge15": 3, "pyramid13": 3}
    # It writes second-order cells among others, but cannot read them back.
    meshio.xdmf.main.translate_mixed_cells = _mixed_cells
    # It skips strips, chains, voxels and all pieces but the last, so it hands over the arrays.
    meshio.vtu._vtu._organize_cells = lambda *pieces: (list(zip(*pieces, strict=True)), {})
    # It skips damaged data with a printed warning.
    meshio.vtu._vtu.warn = _refuse
    # It mirrors wedges, which VTK no longer asks for.
    meshio.vtu._vtu.meshio_to_vtk_order = lambda cell_type: None
    return meshio


def _refuse(warning: str) -> NoReturn:
    raise ValueError(warning)


def _mixed_cells(values: Array) -> list[Any]:
    """Read XDMF's mixed topology, in which each cell follows the number of its type."""
    library, blocks = own_meshio(), []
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
        blocks.append(library._mesh.CellBlock(name, rows[:, header:]))
        values = values[rows.size :]
    return blocks
