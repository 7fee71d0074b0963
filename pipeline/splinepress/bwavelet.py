"""Non-uniform B-spline wavelets without files: spaces, operators, transforms and knot removal."""

from splinepress_stages.operators.bsplines import SplineSpace
from splinepress_stages.operators.filter_bank import FilterBank
from splinepress_stages.operators.knot_removal import fit_spline, remove_knots
from splinepress_stages.operators.pyramid import decompose, reconstruct, subbands
from splinepress_stages.operators.splines import (
    Decomposition,
    decompose_spline,
    from_scipy,
    to_scipy,
)

__all__ = [
    "Decomposition",
    "FilterBank",
    "SplineSpace",
    "decompose",
    "decompose_spline",
    "fit_spline",
    "from_scipy",
    "reconstruct",
    "remove_knots",
    "subbands",
    "to_scipy",
]
