"""Quartic box splines on the three-direction mesh, and the compression of surfaces with them.

The method is that of DeVore, Jawerth and Lucier, "Surface compression" (1992). A spline on m x n
nodes has (m + 2) x (n + 2) coefficients, since one strip of them lies outside.
"""

import numpy as np
from numpy.typing import ArrayLike

from splinepress._config.origin import Origin
from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.geometry.grid import Bounds
from splinepress_stages.operators import box_spline
from splinepress_stages.operators.box_interpolation import interpolate
from splinepress_stages.operators.box_matrices import gram_matrix, refinement_matrix
from splinepress_stages.runner import Runner
from splinepress_stages.transform.archiving import to_bytes
from splinepress_stages.transform.box.function import Spline, approximate
from splinepress_stages.transform.box.settings import BoxSettings
from splinepress_stages.transform.smooth.functions import Function, function_grid

__all__ = [
    "Spline",
    "approximate",
    "encode",
    "evaluate",
    "gram_matrix",
    "interpolate",
    "refinement_matrix",
    "rewrite",
]


def encode(
    function: Function,
    bounds: Bounds = (0, 0, 1, 1),
    *,
    max_error: float,
    cells: int = 256,
    whitney: bool = False,
) -> bytes:
    """Return a `.splz` file of a function, within `max_error` at the corners of `cells` a side.

    The function gives heights, or the three coordinates of a parametric surface. It is called only
    within `bounds`, which become the file's map coordinates.
    """
    grid = function_grid(function, bounds, cells)
    decompose = {
        "border": "whitney" if whitney else "linear",
        "parametric": len(grid.info.bands) == 3,
    }
    settings = Origin().check(BoxSettings, {"max_error": float(max_error), "decompose": decompose})
    return to_bytes("box", grid, settings, Runner())


def evaluate(
    coefficients: ArrayLike, x: ArrayLike, y: ArrayLike, dx: int = 0, dy: int = 0
) -> Floats:
    """Return a spline, or a derivative, with node (row, column) at y = row and x = column.

    Places outside the nodes give NaN. One spline M, at its centre and half a step from it:

    >>> spike = np.zeros((5, 5))
    >>> spike[2, 2] = 64
    >>> evaluate(spike, [1, 1.5], 1).round(9).tolist()
    [32.0, 21.0]
    """
    spline = _checked(coefficients, (2,))
    x, y = np.broadcast_arrays(np.asarray(x, np.float64), np.asarray(y, np.float64))
    if min(dx, dy) < 0 or dx + dy > 4:
        raise UsageError(f"dx and dy must add up to at most 4, but are {dx} and {dy}")
    inside = (x >= 0) & (x <= spline.shape[1] - 3) & (y >= 0) & (y <= spline.shape[0] - 3)
    out = np.full(x.shape, np.nan)
    out[inside] = box_spline.evaluate(spline, x[inside], y[inside], dx, dy)
    return out


def rewrite(coefficients: ArrayLike) -> Floats:
    """Write the same spline with nodes half as far apart: the paper's Rewrite, by its (4.3).

    Coefficients of shape (m + 2, n + 2) become (2m + 1, 2n + 1). A third axis holds coordinates.
    """
    return box_spline.rewrite(_checked(coefficients, (2, 3)))


def _checked(coefficients: ArrayLike, dimensions: tuple[int, ...]) -> Floats:
    spline = np.asarray(coefficients, np.float64)
    if spline.ndim not in dimensions or min(spline.shape[:2]) < 4:
        raise UsageError(f"coefficients need 4 or more rows and columns, but have {spline.shape}")
    return spline
