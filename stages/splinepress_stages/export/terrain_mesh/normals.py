"""Normals of the smooth terrain, which do not depend on the triangles and so agree at seams."""

from collections.abc import Callable

import numpy as np

from splinepress_stages.export.frame import Frame
from splinepress_stages.geometry.arrays import Array, Floats, Singles
from splinepress_stages.geometry.grid import Grid
from splinepress_stages.transform.bicubic import evaluate_grid

# dz/dx and dz/dy of a smooth surface, at places in its grid's map coordinates.
Slopes = Callable[[Floats, Floats], tuple[Floats, Floats]]


def bicubic_slopes(grid: Grid, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return the slopes of the bicubic spline through a raster's samples."""
    return evaluate_grid(grid, x, y, 1, 0), evaluate_grid(grid, x, y, 0, 1)


def normals_at(
    columns: Array, rows: Array, slopes: Slopes, frame: Frame, exaggeration: float
) -> Singles:
    """Return upward unit normals at samples: the cross product of the tangents along the grid."""
    gradient = np.stack(slopes(*frame.info.to_map(columns, rows)), axis=-1) * exaggeration
    rises = np.einsum("ni,nij->nj", gradient, Frame(frame.info, "").steps(columns, rows))
    steps = frame.steps(columns, rows)
    normals = np.cross(*(np.c_[steps[:, :, axis], rises[:, axis]] for axis in (0, 1)))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) * np.sign(normals[:, 2:])
    return normals.astype(np.float32)
