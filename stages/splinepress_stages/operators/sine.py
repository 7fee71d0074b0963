"""Sines and cosines that have the same bits on every machine, which libm's do not.

They are good to two units in the last place for angles up to a million radians.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from splinepress_stages.geometry.arrays import Floats
from splinepress_stages.jit import i64, inlined, lean_kernel

# A quarter turn in three parts. The first two have 33 bits, so their multiples are exact.
_QUARTER = (1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21)
_SINE_TERMS = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, 0, -1))
_COSINE_TERMS = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, 0, -1))


@inlined
def _sine_ahead(angle: float, quarters: int) -> float:
    turns = np.rint(angle * (2 / math.pi))
    rest: float = angle - turns * _QUARTER[0] - turns * _QUARTER[1] - turns * _QUARTER[2]
    quadrant = (i64(turns) + quarters) & 3
    square, series = rest * rest, 0.0
    if quadrant & 1:
        for term in _COSINE_TERMS:
            series = (series + term) * square
        value = 1 + series
    else:
        for term in _SINE_TERMS:
            series = (series + term) * square
        value = rest + rest * series
    return -value if quadrant & 2 else value


@inlined
def sine(angle: float) -> float:
    """Return one sine, inside a kernel."""
    return _sine_ahead(angle, i64(0))


@inlined
def cosine(angle: float) -> float:
    """Return one cosine, inside a kernel."""
    return _sine_ahead(angle, i64(1))


@lean_kernel
def _replace_by_sines(angles: Floats, quarters: int) -> None:
    for index in range(angles.size):
        angles[index] = _sine_ahead(angles[index], quarters)


def _sines_ahead(angles: ArrayLike, quarters: int) -> Floats:
    out = np.array(angles, np.float64, order="C")
    _replace_by_sines(out.reshape(-1), quarters)
    return out


def sin(angles: ArrayLike) -> Floats:
    """Return the sines of angles in radians."""
    return _sines_ahead(angles, 0)


def cos(angles: ArrayLike) -> Floats:
    """Return the cosines of angles in radians."""
    return _sines_ahead(angles, 1)
