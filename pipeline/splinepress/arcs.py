"""Arc splines: curves as tangent-continuous circular arcs, and Wallner's mathematics of them.

Points of the plane come back as complex numbers, x + iy. docs/arcs.md shows the pieces in use.
"""

import numpy as np
from numpy.typing import ArrayLike

from splinepress_stages.errors import UsageError
from splinepress_stages.geometry.arcs import Arcs
from splinepress_stages.geometry.curve import Curve, Label, Path
from splinepress_stages.operators.developable import developable
from splinepress_stages.operators.homogeneous import homogeneous_bsplines
from splinepress_stages.operators.polylines import distance
from splinepress_stages.operators.support import ArcSpline, ConvexCurve
from splinepress_stages.operators.support_wavelets import ArcWavelets, trigonometric_bank
from splinepress_stages.operators.trigonometric import TrigSpace
from splinepress_stages.transform.arcs import arcs_within, check_tolerance

__all__ = [
    "ArcSpline",
    "ArcWavelets",
    "Arcs",
    "ConvexCurve",
    "TrigSpace",
    "developable",
    "distance",
    "fit_arcs",
    "homogeneous_bsplines",
    "trigonometric_bank",
]


def fit_arcs(points: ArrayLike, max_error: float) -> Arcs:
    """Return few lines and arcs within `max_error` of the polyline through (n, 2) points.

    >>> fit_arcs([[0, 0], [1, 0], [2, 0], [2, 1]], 0.01).points.tolist()
    [0j, (2+0j), (2+1j)]
    """
    xy = np.asarray(points, np.float64)
    if xy.ndim != 2 or xy.shape[1] != 2 or not xy.size or not np.isfinite(xy).all():
        raise UsageError(f"points must be finite, of shape (n, 2), but have shape {xy.shape}")
    polyline = Arcs.lines(xy[:, 0] + 1j * xy[:, 1])
    check_tolerance(Curve((Path(polyline, Label()),)), max_error)
    return arcs_within(polyline, max_error)[0]
