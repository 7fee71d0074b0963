"""Splines and wavelets on the sphere, without files. See docs/sphere.md."""

from splinepress_stages.operators.sphere import SphereSpace
from splinepress_stages.operators.trig_wavelets import (
    inner_products,
    periodic_bank,
    refinement_mask,
    wavelet_mask,
)
from splinepress_stages.operators.trigonometric import TrigSpace

__all__ = [
    "SphereSpace",
    "TrigSpace",
    "inner_products",
    "periodic_bank",
    "refinement_mask",
    "wavelet_mask",
]
