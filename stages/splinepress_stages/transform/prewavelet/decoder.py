"""Reading a `prewavelet` file, and holding it against its original."""

import math
from functools import partial
from typing import Any

import numpy as np

from splinepress_stages.errors import FormatError
from splinepress_stages.geometry.arrays import Array
from splinepress_stages.geometry.mesh import Cells, Mesh
from splinepress_stages.geometry.mesh_surface import surface_triangles
from splinepress_stages.runner import Runner
from splinepress_stages.store.container import Archive
from splinepress_stages.threshold.closest import Surface
from splinepress_stages.threshold.distance import surface_distance, vertex_rmse
from splinepress_stages.threshold.rmse import root_mean_square
from splinepress_stages.transform.prewavelet.header import REMESHED, MeshHeader
from splinepress_stages.transform.prewavelet.kept import shifts, vertex_arrays
from splinepress_stages.transform.prewavelet.order import read_order
from splinepress_stages.transform.prewavelet.parts import read_parts
from splinepress_stages.transform.protocol import Decoder, Measurement


class PrewaveletDecoder(Decoder):
    """Reads a `prewavelet` file."""

    def __init__(self, archive: Archive) -> None:
        super().__init__(archive)
        self.header = archive.header(MeshHeader)
        if self.header.way != "remeshed":
            archive.expect(1, len(archive.manifest.errors) + (self.header.way == "kept"))
        if not archive.chunks:
            raise FormatError("it holds no mesh")

    def geometry(self, level: int, runner: Runner) -> Mesh:
        """Decode a level from the parts that it needs."""
        self.error_at(level)
        task = partial(_decode_chunk, self.archive, self.header, level)
        if self.archive.chunks == 1:
            return task(0)
        meshes = list(runner.map(task, range(self.archive.chunks), label="decode"))
        firsts = np.cumsum([0, *(len(mesh.points) for mesh in meshes[:-1])])
        triangles = [m.cells[0].points + first for m, first in zip(meshes, firsts, strict=True)]
        return Mesh(
            np.concatenate([mesh.points for mesh in meshes]),
            (Cells("triangle", np.concatenate(triangles)),),
            {name: np.concatenate([mesh.data[name] for mesh in meshes]) for name in meshes[0].data},
            self.header.frame,
        )

    def measure(self, original: Mesh, runner: Runner) -> Measurement:
        """Compare vertex by vertex where their order is kept, and else surface with surface."""
        decoded = self.geometry(0, runner)
        if self.header.way == "kept":
            return self._compare(original, decoded)
        triangles = surface_triangles(original)
        if not len(triangles) or not len(decoded.cells[0]):
            return Measurement(math.inf, ["the original or the file has no faces"])
        surfaces = (
            Surface(original.points, triangles),
            Surface(decoded.points, decoded.cells[0].points),
        )
        error = surface_distance(*surfaces, self.error_at(0) / 4)
        return Measurement(error, rmse=vertex_rmse(*surfaces))

    def _compare(self, original: Mesh, decoded: Mesh) -> Measurement:
        if _outline(original) != _outline(decoded):
            return Measurement(math.inf, ["the original has other vertices, cells or data"])
        (ours, exact), (theirs, wanted) = (
            vertex_arrays(m, self.header) for m in (decoded, original)
        )
        pairs = zip(exact + _cell_arrays(decoded), wanted + _cell_arrays(original), strict=True)
        is_same = all(np.array_equal(a, b, equal_nan=True) for a, b in pairs)
        problems = [] if is_same else ["cells, or values that are kept exactly, differ"]
        moves = shifts(ours, theirs, self.header.in_space)
        return Measurement(float(moves.max(initial=0)), problems, root_mean_square(moves))

    def facts(self) -> dict[str, Any]:
        """Say which way the mesh was stored."""
        header, chunks = self.header, self.archive.chunks
        if header.way == "subdivision":
            return {"stored_as": "own subdivision connectivity"}
        if header.way == "kept":
            names = [*header.axes, *(column.name for column in header.data if column.bounded)]
            if header.in_space or not names:
                return {"stored_as": "own connectivity"}
            return {"stored_as": f"own connectivity, bounding {', '.join(names)}", "fields": names}
        tags = (self.archive.parts(chunk, 1)[0][:1] for chunk in range(chunks))
        remeshed = sum(tag == bytes([REMESHED]) for tag in tags)
        mixed = f"{remeshed} of {chunks} pieces remeshed, the rest with own connectivity"
        return {
            "stored_as": {0: "own connectivity, reordered", chunks: "remeshed"}.get(remeshed, mixed)
        }


def _decode_chunk(archive: Archive, header: MeshHeader, level: int, chunk: int) -> Mesh:
    is_ordered = header.way == "kept"
    if is_ordered and level == 0:
        *parts, order = archive.parts(chunk)
        return read_order(order, header, read_parts(parts, header))
    count = max(archive.part_count(chunk) - is_ordered - level, 1)
    return read_parts(archive.parts(chunk, count), header)


def _cell_arrays(mesh: Mesh) -> list[Array]:
    return [array for cells in mesh.cells for array in (cells.points, *cells.data.values())]


def _outline(mesh: Mesh) -> tuple[object, ...]:
    shapes = {name: array.shape for name, array in mesh.data.items()}
    return mesh.points.shape, shapes, [array.shape for array in _cell_arrays(mesh)]
