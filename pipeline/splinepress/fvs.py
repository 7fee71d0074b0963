"""C1 cubic splines on convex quadrangulations, after Hong and Schumaker, without files.

>>> from splinepress import fvs
>>> base = fvs.Quadrangulation.block((0, 0, 1, 1))
>>> values = fvs.interpolate(base.refined().refined(), lambda x, y: x**3 + y)
>>> coefficients = fvs.threshold(base, fvs.decompose(base, values, levels=2), epsilon=1e-6)
>>> spline = fvs.reconstruct(base, coefficients)
>>> spline.count, round(float(spline.evaluate(0.5, 0.5, dx=1)), 6)
(16, 0.75)
"""

from splinepress._config.origin import Origin
from splinepress_stages.errors import InputError
from splinepress_stages.geometry.grid import Bounds
from splinepress_stages.operators.fvs_matrices import gram_matrix, refinement_matrix
from splinepress_stages.refine.quadrangulation import Quadrangulation
from splinepress_stages.runner import Runner
from splinepress_stages.transform.archiving import to_bytes
from splinepress_stages.transform.fvs.functions import approximate, interpolate
from splinepress_stages.transform.fvs.hierarchy import decompose, reconstruct, threshold
from splinepress_stages.transform.fvs.points import fit_points
from splinepress_stages.transform.fvs.settings import FvsSettings
from splinepress_stages.transform.fvs.spline import Spline
from splinepress_stages.transform.smooth.functions import Function, function_grid

__all__ = [
    "Quadrangulation",
    "Spline",
    "approximate",
    "decompose",
    "encode",
    "fit_points",
    "gram_matrix",
    "interpolate",
    "reconstruct",
    "refinement_matrix",
    "threshold",
]


def encode(
    function: Function, bounds: Bounds = (0, 0, 1, 1), *, max_error: float, cells: int = 256
) -> bytes:
    """Return a `.splz` file of a function, within `max_error` at the corners of `cells` a side.

    The function is called only within `bounds`, which become the file's map coordinates.
    """
    grid = function_grid(function, bounds, cells)
    if len(grid.info.bands) > 1:
        raise InputError("the function must return heights; for a parametric surface, use box")
    settings = Origin().check(FvsSettings, {"max_error": float(max_error)})
    return to_bytes("fvs", grid, settings, Runner())
