"""Gauss-Legendre quadrature by plain arithmetic; NumPy's asks LAPACK, whose last bits vary."""

from functools import cache

import numpy as np

from splinepress_stages.geometry.arrays import Floats

_NEWTON_STEPS = 60


def gauss_legendre(count: int) -> tuple[Floats, Floats]:
    """Return nodes and weights on [0, 1] that are exact for degrees below `2 * count`."""
    nodes, weights = np.array(_rule(count)).T
    return nodes.copy(), weights.copy()


@cache
def _rule(count: int) -> tuple[tuple[float, float], ...]:
    roots: list[float] = []
    for _ in range(count):
        # From the right of all roots, Newton's method finds the largest that is not divided out.
        x = 1.0
        for _ in range(_NEWTON_STEPS):
            value, slope = _legendre(count, x)
            for root in roots:
                slope -= value / (x - root)
            x -= value / slope
        roots.append(x)
    slopes = [_legendre(count, x)[1] for x in roots]
    return tuple(
        ((1 - x) / 2, 1 / ((1 - x) * (1 + x) * slope * slope))
        for x, slope in zip(roots, slopes, strict=True)
    )


def _legendre(degree: int, x: float) -> tuple[float, float]:
    """Return the Legendre polynomial and its slope."""
    before, value, slope = 0.0, 1.0, 0.0
    for n in range(1, degree + 1):
        before, value, slope = (
            value,
            ((2 * n - 1) * x * value - (n - 1) * before) / n,
            x * slope + n * value,
        )
    return value, slope
