"""Floater-Quak prewavelets on triangulations, and the distance between meshes, without files.

>>> coarse = Triangulation.of([[0, 1, 2], [0, 2, 3]])
>>> P, Q, G = hat_refinement(coarse), prewavelet_matrix(coarse), hat_gram(coarse.refined(), 1)
>>> bool(abs(P.T @ G @ Q).max() < 1e-13)
True
"""

from splinepress_stages.operators.prewavelet_bank import Decomposition, Hierarchy
from splinepress_stages.operators.prewavelets import (
    hat_gram,
    hat_refinement,
    prewavelet_gram,
    prewavelet_matrix,
)
from splinepress_stages.refine.triangulation import Triangulation
from splinepress_stages.threshold.closest import Surface
from splinepress_stages.threshold.distance import surface_distance

__all__ = [
    "Decomposition",
    "Hierarchy",
    "Surface",
    "Triangulation",
    "hat_gram",
    "hat_refinement",
    "prewavelet_gram",
    "prewavelet_matrix",
    "surface_distance",
]
