"""A user's own base: from a mesh, and to bytes and back."""

import numpy as np

from splinepress_stages.errors import FormatError, InputError
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.mesh import Mesh
from splinepress_stages.geometry.points import LARGEST_COORDINATE
from splinepress_stages.refine.quadrangulation import Quadrangulation
from splinepress_stages.store import fields
from splinepress_stages.store.predicted import pack_array, unpack_array

MOST_BASE_QUADS = 1 << 22


def base_of(mesh: Mesh) -> tuple[Quadrangulation, Floats]:
    """Return a mesh's quads as seen from above, and the heights of the points that they use."""
    faces = [cells for cells in mesh.cells if cells.dimension >= 2 and len(cells)]
    if not faces or any(cells.type != "quad" for cells in faces):
        held = ", ".join(f"{len(cells)} of type {cells.type}" for cells in mesh.cells)
        raise InputError(f"fvs needs a mesh of quads alone, but its cells are {held or 'none'}")
    used, quads = np.unique(np.concatenate([cells.points for cells in faces]), return_inverse=True)
    if len(quads) > MOST_BASE_QUADS or np.abs(mesh.points[used]).max() > LARGEST_COORDINATE:
        raise InputError(
            f"fvs takes up to {MOST_BASE_QUADS} quads, within {LARGEST_COORDINATE:g} of zero"
        )
    return Quadrangulation.of(mesh.points[used, :2], quads), mesh.points[used, 2]


def pack_base(base: Quadrangulation) -> bytes:
    """Code a base exactly."""
    return b"".join(
        fields.count(len(rows)) + pack_array(rows) for rows in (base.points, base.quads)
    )


def unpack_base(data: bytes) -> Quadrangulation:
    """Undo `pack_base`."""
    cursor = fields.Cursor(data)
    points = unpack_array(cursor, (cursor.count(4 * MOST_BASE_QUADS), 2), "float64")
    quads = unpack_array(cursor, (cursor.count(MOST_BASE_QUADS), 4), "int64")
    cursor.finish()
    if not (np.abs(points) <= LARGEST_COORDINATE).all():
        raise FormatError("a point of its base is out of range")
    try:
        return Quadrangulation.of(points, quads)
    except InputError as error:
        raise FormatError(f"its base is unusable: {error}") from error
