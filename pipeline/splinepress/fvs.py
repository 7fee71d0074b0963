"""C1 cubic splines on convex quadrangulations, after Hong and Schumaker, without files.

>>> from splinepress import fvs
>>> base = fvs.Quadrangulation.block((0, 0, 1, 1))
>>> values = fvs.interpolate(base.refined().refined(), lambda x, y: x**3 + y)
>>> coefficients = fvs.threshold(base, fvs.decompose(base, values, levels=2), epsilon=1e-6)
>>> spline = fvs.reconstruct(base, coefficients)
>>> spline.coefficients, round(float(spline.evaluate(0.5, 0.5, dx=1)), 6)
(16, 0.75)
"""

from splinepress_stages.operators.fvs_matrices import gram_matrix, refinement_matrix
from splinepress_stages.refine.quadrangulation import Quadrangulation
from splinepress_stages.transform.fvs.functions import approximate, interpolate
from splinepress_stages.transform.fvs.hierarchy import decompose, reconstruct, threshold
from splinepress_stages.transform.fvs.points import fit_points
from splinepress_stages.transform.fvs.spline import Spline

__all__ = [
    "Quadrangulation",
    "Spline",
    "approximate",
    "decompose",
    "fit_points",
    "gram_matrix",
    "interpolate",
    "reconstruct",
    "refinement_matrix",
    "threshold",
]
