"""Arc splines: curves as tangent-continuous circular arcs, and Wallner's mathematics of them.

Points of the plane come back as complex numbers, x + iy. docs/arcs.md shows the pieces in use.
"""

from numpy.typing import ArrayLike

from splinepress_stages.geometry.arcs import Arcs, as_places
from splinepress_stages.geometry.curve import Curve, Label, Path
from splinepress_stages.operators.developable import developable
from splinepress_stages.operators.homogeneous import homogeneous_bsplines
from splinepress_stages.operators.polylines import distance
from splinepress_stages.operators.support import ArcSpline, ConvexCurve
from splinepress_stages.operators.support_wavelets import ArcWavelets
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
]


def fit_arcs(points: ArrayLike, max_error: float) -> Arcs:
    """Return few lines and arcs within `max_error` of the polyline through (n, 2) points.

    >>> fit_arcs([[0, 0], [1, 0], [2, 0], [2, 1]], 0.01).points.tolist()
    [0j, (2+0j), (2+1j)]
    """
    polyline = Arcs.lines(as_places(points))
    check_tolerance(Curve((Path(polyline, Label()),)), max_error)
    return arcs_within(polyline, max_error)[0]
