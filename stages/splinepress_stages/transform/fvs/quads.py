"""The refined quadrangulation as a mesh."""

from collections.abc import Callable, Iterable

import numpy as np

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.mesh import Cells, Mesh
from splinepress_stages.refine.quadrangulation import cross

MOST_QUADS = 1 << 22


def quad_mesh(
    pieces: Iterable[Floats], evaluate: Callable[[Floats, Floats, int, int], Floats], frame: str
) -> Mesh:
    """Join quads, given as arrays (quads, 4, 2), and lift them. Those that touch nodata go."""
    kept, count = [], 0
    for corners in pieces:
        heights = evaluate(corners[..., 0].flatten(), corners[..., 1].flatten(), 0, 0)
        lifted = np.dstack([corners, heights.reshape(-1, 4)])
        kept.append(lifted[~np.isnan(lifted).any(axis=(1, 2))])
        count += len(kept[-1])
        if count > MOST_QUADS:
            raise UsageError(
                f"its quadrangulation has over {MOST_QUADS} quads; compress with a larger "
                "max_error, or write triangles with mesh_error"
            )
    if not count:
        raise UsageError("no quad lies wholly where it has data; write triangles with mesh_error")
    quads = np.concatenate(kept)
    clockwise = cross(quads[:, 2] - quads[:, 0], quads[:, 3] - quads[:, 1]) < 0
    quads[clockwise] = quads[clockwise, ::-1]
    places = (quads[..., 0] + 1j * quads[..., 1]).ravel()
    _, firsts, indices = np.unique(places, return_index=True, return_inverse=True)
    return Mesh(quads.reshape(-1, 3)[firsts], (Cells("quad", indices.reshape(-1, 4)),), frame=frame)
